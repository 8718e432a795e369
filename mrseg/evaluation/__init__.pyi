from . import (
    design,
    formula,
    lesions,
    noise,
    paired,
    regression,
    repeatability,
    scores,
    surface,
)
