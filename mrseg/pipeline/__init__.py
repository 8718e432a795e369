"""Read a pipeline file, run its stages and save the result. Start reading at `run.py`."""
