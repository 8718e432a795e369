"""Thresholds: their criteria, and their exact and heuristic search."""
