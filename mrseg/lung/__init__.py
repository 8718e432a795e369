"""Lungs in a chest CT: contrast enhancement, a threshold, and morphology."""
