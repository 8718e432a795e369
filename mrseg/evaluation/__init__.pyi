from . import (
    lesions,
    noise,
    paired,
    scores,
    surface,
)
