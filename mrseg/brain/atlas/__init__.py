"""The anatomical atlas: Harvard-Oxford and ICBM152, joined once and kept in the cache.

Start reading at `preparation.py`. Coordinates are the template's, in mm.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
