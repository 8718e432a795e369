"""Further contrasts: their alignment, the fit of all together, and the lesions that they show."""
