from . import (
    comparison,
    formulas,
    functions,
    iceo_constants,
    trials,
)
