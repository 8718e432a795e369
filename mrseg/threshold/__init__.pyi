from . import (
    entropy,
    histogram,
    minimum_error,
    otsu,
    pipeline,
    settings,
)
