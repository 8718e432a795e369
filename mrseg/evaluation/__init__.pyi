from . import design as design
from . import formula as formula
from . import (
    lesions,
    noise,
    paired,
    scores,
    surface,
)
from . import regression as regression
from . import repeatability as repeatability
