from . import (
    methods,
    outlines,
    page,
    plots,
    qc,
    slices,
)
