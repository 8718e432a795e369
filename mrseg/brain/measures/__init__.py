"""What is read off a fitted brain: volumes, lesions, quality, and further images."""
