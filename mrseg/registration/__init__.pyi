from . import (
    affine,
    deformable,
    resample,
    rigid,
    similarity,
    smoothing,
    transform,
)
