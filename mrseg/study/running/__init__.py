"""Segment a study, here or on a cluster. Start reading at `batch.py`."""
