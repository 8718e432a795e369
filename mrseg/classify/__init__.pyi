from . import (
    cascade,
    feed_forward,
    labelled_slices,
    model,
    network,
    pipeline,
    validation,
    wavelets,
)
