"""Which scans a study has, and whose they are. Start reading at `reading.py`."""
