"""One person's visits together: a frame between them, and how each differs from their mean."""
