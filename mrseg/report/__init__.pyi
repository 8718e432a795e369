from . import (
    methods,
    page,
    plots,
    qc,
    slices,
)
