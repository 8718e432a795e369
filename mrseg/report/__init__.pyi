from . import effects as effects
from . import effects_page as effects_page
from . import gallery as gallery
from . import (
    methods,
    outlines,
    page,
    plots,
    qc,
    slices,
)
from . import wording as wording
