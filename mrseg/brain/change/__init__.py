"""Longitudinal processing: a within-subject template, and how each visit differs from it."""
