"""Masses and cavities: finding them, and tracing their edges."""
