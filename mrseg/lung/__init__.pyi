from . import (
    air,
    body,
    enhancement,
    field,
    likeness,
    lungs,
    morphology,
    outline,
    phantom,
    pipeline,
    settings,
    sides,
)
