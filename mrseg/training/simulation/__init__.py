"""Scans simulated from label maps, with their ground truth. Start reading at `scan.py`."""
