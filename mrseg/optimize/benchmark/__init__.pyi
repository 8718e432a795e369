from . import (
    formulas,
    functions,
    iceo_constants,
    trials,
)
