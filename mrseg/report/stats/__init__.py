"""The page, the figures and the methods paragraph of `mrseg stats`, and the figures of `compare`."""
