"""Segment medical images. What this module and `mrseg.optimize` export is the public API.

Importing takes longer than segmenting, so the names of `__init__.pyi` are loaded at their first
use.
"""

import lazy_loader

from mrseg.version import __version__

__getattr__, _, _ = lazy_loader.attach_stub(__name__, __file__)

__all__ = [
    "Calibration",
    "CascadeCorrelationClassifier",
    "FeedForwardClassifier",
    "InputError",
    "LabelScores",
    "Scores",
    "Segmentation",
    "Volume",
    "WaveletFeatures",
    "__version__",
    "batch",
    "calibrate",
    "centiles",
    "change",
    "compare",
    "evaluate",
    "export",
    "load",
    "minimize",
    "person",
    "prepare",
    "segment",
    "stats",
]


def __dir__() -> list[str]:
    return __all__
