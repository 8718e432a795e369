"""Scans made up from label maps, with their truth. Start reading at `scan.py`."""
