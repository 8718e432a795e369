"""Masses and cavities: finding them, tracing their edges, and describing them."""
