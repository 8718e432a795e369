from . import (
    effects,
    effects_page,
    gallery,
    methods,
    outlines,
    page,
    plots,
    qc,
    slices,
    wording,
)
