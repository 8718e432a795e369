"""Read a pipeline file, run its stages and save the result. Start reading at `run.py`."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
