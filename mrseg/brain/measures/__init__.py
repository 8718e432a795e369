"""What is derived from a fitted brain: volumes, lesions, quality, and further images."""
