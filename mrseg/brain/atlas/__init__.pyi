from . import (
    harvard_oxford,
    maps,
    parcels,
    preparation,
    priors,
    zones,
)
