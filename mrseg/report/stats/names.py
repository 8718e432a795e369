"""What a paper would call the measures, the predictors and the coefficients, and their numbers."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from mrseg.measures import Measure

SIGNIFICANT = 0.05
_SMALLEST_P = 0.001  # journals print any smaller one as "< 0.001"

_REGIONS = {
    "CSF": "cerebrospinal fluid",
    "GM": "grey matter",
    "WM": "white matter",
    "brain": "whole brain",
    "Outer-CSF": "extraventricular CSF",
    "3rd-Ventricle": "third ventricle",
    "4th-Ventricle": "fourth ventricle",
    "Cerebellum-Cortex": "cerebellar cortex",
    "Cerebellum-White-Matter": "cerebellar white matter",
    "WM-hypointensities": "white matter hypointensity",
    "lesions": "white matter lesion",
    "periventricular-lesions": "periventricular lesion",
    "deep-lesions": "deep lesion",
    "new-lesions": "new lesion",
    "Heschl-Gyrus": "Heschl's gyrus",
    "Precuneous-Cortex": "precuneus cortex",
    "bankssts": "banks of the superior temporal sulcus",
    # Harvard-Oxford has regions of the same names.
    "frontalpole": "frontal pole (aparc)",
    "temporalpole": "temporal pole (aparc)",
}
_SIDES = {"Left-": "left", "Right-": "right", "ctx-lh-": "left", "ctx-rh-": "right"}
# FreeSurfer runs these words together with the next, as in "caudalmiddlefrontal".
_APARC_WORD = re.compile(
    "caudal|rostral|anterior|posterior|superior|inferior|middle|medial|lateral|isthmus|pars|"
    "transverse"
)


class Predictor(NamedTuple):
    """A column of the table that a model uses."""

    name: str
    """As it stands in a sentence."""
    unit: str = ""
    """Of a number, if it is known: "year", or a measure's unit."""

    @property
    def per(self) -> str:
        """
        >>> Predictor("age", "year").per, Predictor("time", "year").per, Predictor("dose").per
        ('per year of age', 'per year', 'per unit of dose')
        """
        return "per year" if self == TIME else f"per {self.unit or 'unit'} of {self.name}"

    @property
    def axis_label(self) -> str:
        return with_unit(capitalized(self.name), "years" if self.unit == "year" else self.unit)


TIME = Predictor("time", "year")


class Coefficient(NamedTuple):
    """A column of the design, in words."""

    term: str
    """Such as "group × time"."""
    scale: str
    """What is compared, or per what: "patient − control, per year"."""
    condition: str
    """Where it holds if its term is part of an interaction, such as "at time = 0"."""

    @property
    def meaning(self) -> str:
        return ", ".join(filter(None, (self.scale, self.condition)))


def side_and_region(measure: Measure) -> tuple[str, str]:
    """The side is "left", "right" or ""."""
    prefix = next(filter(measure.region.startswith, _SIDES), "")
    return _SIDES.get(prefix, ""), measure.region.removeprefix(prefix)


def name_of(measure: Measure) -> str:
    """As it stands in a sentence.

    >>> name_of(Measure("thickness", "ctx-rh-caudalmiddlefrontal", None, "mm"))
    'right caudal middle frontal thickness'
    """
    side, region = side_and_region(measure)
    if region in _REGIONS:
        region = _REGIONS[region]
    elif measure.region.startswith("ctx-"):
        region = _APARC_WORD.sub(r"\g<0> ", region)
    else:
        words = re.split("[-_]", region)
        region = " ".join(word.lower() if word.istitle() else word for word in words)
    if region.isdigit():  # as in "threshold 1"
        return f"{quantity_of(measure)} {region}"
    return " ".join(filter(None, (side, region, quantity_of(measure))))


def quantity_of(measure: Measure) -> str:
    return (measure.label or measure.quantity).replace("_", " ")


def unit_of(measure: Measure) -> str:
    return measure.physical_unit.replace("mm2", "mm²")


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def capitalized(text: str) -> str:
    """Names with a spelling of their own, such as "pTau" or "noise_level", stay as they are."""
    return text[0].upper() + text[1:] if re.match("[a-z-]+([ ,:]|$)", text) else text


def three_digits(value: float) -> str:
    """Three significant digits, and never in powers of ten.

    >>> three_digits(-0.0012345), three_digits(1234.5)
    ('-0.00123', '1230')
    """
    return format(Decimal(f"{value:#.3g}"), "f")


def printed(value: float) -> str:
    """
    >>> printed(-0.5)
    '−0.500'
    """
    return three_digits(value).replace("-", "−")


def p_value(p: float) -> str:
    """Rounding never moves it across the limit of significance.

    >>> p_value(0.3), p_value(0.0123), p_value(0.04996), p_value(1e-9)
    ('0.30', '0.012', '0.049', '< 0.001')
    """
    if p < _SMALLEST_P:
        return f"< {_SMALLEST_P}"
    if p < SIGNIFICANT:
        return f"{min(p, SIGNIFICANT - _SMALLEST_P):.3f}"
    return f"{p:.3f}" if round(p, 3) < 0.1 else f"{p:.2f}"


def p_equals(p_values: Mapping[str, float]) -> str:
    """
    >>> p_equals({"p": 1e-9, "q": 0.02})
    'p < 0.001, q = 0.020'
    """
    return ", ".join(f"{name} = {p_value(p)}" for name, p in p_values.items()).replace("= <", "<")
