"""Lungs in a chest CT: contrast enhancement, a threshold, and morphology."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
