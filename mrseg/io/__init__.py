"""Files in and out. `images.load` opens any image."""
