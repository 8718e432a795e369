from . import (
    air,
    enhancement,
    lungs,
    morphology,
    outline,
    phantom,
    pipeline,
    settings,
    sides,
)
