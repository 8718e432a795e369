"""Rigid, affine and deformable registration, and the transforms they give. It knows no anatomy."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
