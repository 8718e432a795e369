"""The template, its affine and non-linear registration, and maps in its space."""
