"""Learn a lab's labelling convention, and apply it as the HMRF's prior."""
