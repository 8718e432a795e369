"""The structure network, from its input to the prior. Start reading at `prediction.py`."""
