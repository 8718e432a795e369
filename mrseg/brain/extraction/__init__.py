"""Tell a head from a stripped brain, and find the inside of the skull. Start at `masking.py`."""
