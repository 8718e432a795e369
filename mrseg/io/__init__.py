"""Files in and out. `images.load` opens any image; `output.write_whole` writes any file."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
