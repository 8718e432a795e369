from . import (
    noise,
    paired,
    scores,
    surface,
)
