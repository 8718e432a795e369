"""The result of the template's affine registration, or the reason why it failed."""

from typing import Any, NamedTuple

from mrseg.registration.transform import Affine

MIN_CORRELATION = 0.3  # real heads give 0.3 to 0.67, and failed registrations less than 0.2


class AffineRegistration(NamedTuple):
    to_scan: Affine
    """From the template's millimetres to the scan's."""
    correlation: float
    """Between the scan and the template within the brain. The brain's outline does not count."""
    coverage: float
    """The fraction of the template's brain that lies in the field of view."""
    turned: bool = False
    """Whether the head's orientation is far from the one in its header."""

    def warnings(self, shows_cortex: bool = True) -> list[str]:
        """Messages for the user about a wrong orientation or a weak match.

        Parameters
        ----------
        shows_cortex : bool
            Whether the scan's contrast shows the cortex. If not, a weak match is normal.
        """
        messages = []
        if self.turned:
            messages.append(
                f"the head is turned by {self.to_scan.degrees:.0f}° from the orientation in the "
                "scan's header, so left and right may be swapped. Convert the scan again from the "
                "scanner's files, or check the sides against a known landmark."
            )
        if shows_cortex and self.correlation < MIN_CORRELATION:
            messages.append(
                "the template matches the scan only weakly. Check the brain mask in the picture."
            )
        return messages

    def as_dict(self) -> dict[str, Any]:
        return self._asdict() | {"to_scan": self.to_scan.matrix}


class RegistrationFailure(NamedTuple):
    reason: str
    """A message for the user."""
    matching_contrast: str | None = None
    """Another contrast than the declared one, in which the template does match."""

    @property
    def is_wrong_contrast(self) -> bool:
        return self.matching_contrast is not None
