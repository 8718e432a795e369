"""Where the template lies in a scan, or why it lies nowhere."""

from typing import Any, NamedTuple

from mrseg.registration.transform import Affine

MIN_CORRELATION = 0.3  # real heads give correlations of 0.3 to 0.67, and misplaced ones under 0.2
WHOLE_COVERAGE = 0.97


class AffineRegistration(NamedTuple):
    to_scan: Affine
    correlation: float
    """How well the tissues' pattern matches within the brain, its outline left out."""
    coverage: float
    """The share of the template's brain that lies in the field of view."""
    turned: bool = False
    """Whether the head lies quite otherwise than its header says."""

    def warnings(self) -> list[str]:
        found = []
        if self.turned:
            found.append(
                "it does not lie as its header says, but is turned by "
                f"{self.to_scan.degrees:.0f}°, so left and right may be swapped. Convert it again "
                "from the scanner's files, or check the sides against a known landmark."
            )
        if self.correlation < MIN_CORRELATION:
            found.append("the template matches it only weakly. Check the mask in the picture.")
        if self.coverage < WHOLE_COVERAGE:
            found.append(
                f"about {1 - self.coverage:.0%} of the brain is outside the field of view."
            )
        return found

    def as_dict(self) -> dict[str, Any]:
        return self._asdict() | {"to_scan": self.to_scan.matrix}


class RegistrationFailure(NamedTuple):
    reason: str
    """A message for the user."""
    is_wrong_contrast: bool = False
    """Whether the template matches in another contrast than the declared one."""
