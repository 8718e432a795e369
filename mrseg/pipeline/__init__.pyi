from . import (
    definition,
    measures,
    methods,
    names,
    request,
    result,
    run,
    sample,
    scoring,
)
