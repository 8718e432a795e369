from . import (
    air,
    enhancement,
    lungs,
    morphology,
    outline,
    phantom,
    sides,
)
