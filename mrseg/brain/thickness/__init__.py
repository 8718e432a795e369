"""The thickness of the cortex, from its two edges."""
