"""Cortical thickness, measured in the volume from the white surface outwards."""
