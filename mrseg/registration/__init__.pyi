from . import (
    affine,
    resample,
    transform,
)
