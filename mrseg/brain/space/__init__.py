"""The template, its placement and warp, and maps in its space."""
