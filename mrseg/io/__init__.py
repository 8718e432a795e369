"""Files in and out. `images.load` opens any image; `output.write_whole` writes any file."""
