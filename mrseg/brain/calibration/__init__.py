"""Learn a lab's labelling convention, and apply it as the HMRF's prior."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
