from . import (
    batch,
    bids,
    calibration,
    cluster,
    columns,
    companions,
    comparison,
    datasets,
    folder,
    frames,
    local,
    manifest,
    optimizers,
    pairing,
    participants,
    plan,
    results,
    scan,
    sources,
    task,
)
from . import edits as edits
from . import effects as effects
from . import ratings as ratings
from . import sample as sample
from . import statistics as statistics
from . import summary as summary
from . import variables as variables
