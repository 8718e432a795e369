from . import (
    definition,
    methods,
    request,
    result,
    run,
    sample,
    scoring,
)
