from . import (
    batch,
    bids,
    calibration,
    cluster,
    comparison,
    datasets,
    local,
    manifest,
    results,
    scan,
    sources,
    task,
)
