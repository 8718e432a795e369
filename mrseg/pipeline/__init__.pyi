from . import (
    definition,
    measures,
    methods,
    request,
    result,
    run,
    sample,
    scoring,
)
