from . import (
    affine,
    deformable,
    resample,
    smoothing,
    transform,
)
