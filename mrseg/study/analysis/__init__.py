"""What a table says: effects, repeatability and comparisons. Start reading at `statistics.py`."""
