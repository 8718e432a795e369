from . import (
    convention,
    features,
    learning,
)
