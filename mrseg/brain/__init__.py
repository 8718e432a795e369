"""Brain tissue segmentation. Start reading at `pipeline.py`."""
