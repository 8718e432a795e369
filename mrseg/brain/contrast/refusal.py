"""Refuse an image that has none of the contrasts, and say what it is."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from mrseg.brain.contrast.classification import tissue_ratio
from mrseg.brain.contrast.other_images import (
    has_bright_arteries,
    has_bright_skull,
    has_hounsfield_units,
)
from mrseg.brain.extraction.brain import Brain
from mrseg.brain.focal.prediction import FocalPrediction
from mrseg.contrasts import T1, T1_WITH_GADOLINIUM, main_contrast
from mrseg.errors import InputError
from mrseg.io.contrast_names import ANGIOGRAM
from mrseg.io.header_contrast import Claim, claims_of
from mrseg.method import Job


@contextmanager
def naming_other_images(job: Job) -> Iterator[None]:
    """Refuse a CT at once. If the block then finds no brain, say what the file claims to be.

    Parameters
    ----------
    job : Job
        The scan and its path.
    """
    if has_hounsfield_units(job.scan):
        raise _refusal("it is a CT, as its values are Hounsfield units")
    try:
        yield
    except InputError:
        refuse_claimed_kinds(claims_of(job.path))
        raise


def refuse_bright_skull(brain: Brain) -> None:
    if brain.source == "extracted" and brain.head and has_bright_skull(brain.head):
        raise _refusal("it looks like a CT, as its skull is brighter than its brain")


def refuse_claimed_kinds(claims: Iterable[Claim]) -> None:
    for claim in claims:
        if claim.other_kind:
            raise _refusal(f"its {claim.source} says that it is {claim.other_kind}")


def check_against_image(
    claims: Iterable[Claim],
    brain: Brain,
    prediction: FocalPrediction,
    contrast: str,
    min_grey_ratio: float = 0.5,
) -> None:
    """Refuse what looks like another kind of image, or claims to be one and may well be.

    A diffusion image looks like a FLAIR or a T2, and an angiogram like a T1 after gadolinium. So
    only a clear T1 overrules a claim.

    Parameters
    ----------
    claims : iterable of Claim
        What the scan's header and its name say.
    brain : Brain
        The scan within its mask.
    prediction : FocalPrediction
        The focal network's, for the scan.
    contrast : str
        The `image_contrast` that it is nearest to.
    min_grey_ratio : float
        The least that grey matter has of white matter's brightness in a clear T1. A map of
        fractional anisotropy has less.
    """
    if main_contrast(contrast) is not T1 or tissue_ratio(prediction, "GM") < min_grey_ratio:
        refuse_claimed_kinds(claims)
    elif contrast == T1_WITH_GADOLINIUM:
        refuse_claimed_kinds(claim for claim in claims if claim.other_kind == ANGIOGRAM)
    if contrast != "t2" and has_bright_arteries(brain, prediction):
        raise _refusal("it looks like an angiogram, as the vessels are far brighter than the brain")


def _refusal(cause: str) -> InputError:
    return InputError(
        f"{cause}. mrseg segments T1, T2, FLAIR and proton-density MRI. If the scan is one of "
        "those, declare its contrast, as in --set mixture.contrast=flair."
    )
