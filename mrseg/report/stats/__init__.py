"""The page, figures and methods paragraph of `mrseg stats`, and the figures of `compare`."""
