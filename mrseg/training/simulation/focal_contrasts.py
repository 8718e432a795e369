"""How bright the components of a mass or a cavity are in each contrast. White matter is 1."""

import numpy as np

from mrseg.training.simulation.contrasts import Contrast
from mrseg.training.simulation.fields import smooth_noise
from mrseg.training.simulation.focal_components import FocalLesion
from mrseg.training.simulation.materials import Material as M
from mrseg.volume import Volume


def with_focal_lesion(
    image: np.ndarray,
    lesion: FocalLesion,
    kind: str,
    contrast: Contrast,
    grid: Volume,
    rng: np.random.Generator,
) -> np.ndarray:
    """Paint a lesion's components over an image.

    Parameters
    ----------
    image : array (*grid)
        Of the displaced brain, before the scanner's artefacts.
    lesion : FocalLesion
        The components' fractions.
    kind : str
        "t1", "t1-gad", "t2", "pd" or "flair".
    contrast : Contrast
        The brightness of the image's healthy materials.
    grid : Volume
        Only its shape and its voxel size are read.
    rng : numpy.random.Generator
        The only source of randomness.
    """
    grey, fluid = (float(contrast.means[each]) for each in (M.CORTEX, M.LATERAL_VENTRICLE))
    levels = _levels(kind, grey, fluid, rng)
    coarse, fine = (smooth_noise(grid, rng.uniform(*mm), rng) for mm in ((10, 26), (4, 8)))
    for name, fractions in lesion.components.items():
        if name in levels:
            spread = _MOTTLING[name] * (0.6 if kind in ("t1", "pd") else 1)
            weights = (spread * rng.uniform((-1, -0.6), (1, 0.6))).tolist()
            texture = 1 + weights[0] * coarse + weights[1] * fine
            image = image + fractions * (levels[name] * texture - image)
    return image


# The greatest σ of each component's texture, as a fraction of its brightness.
_MOTTLING = {
    "swollen cortex": 0.05,
    "oedema": 0.11,
    "tumour": 0.2,
    "meningioma": 0.09,
    "enhancing": 0.3,
    "necrosis": 0.25,
    "blood": 0.2,
    "gliosis": 0.2,
    "fluid": 0.15,
}


def _levels(kind: str, grey: float, fluid: float, rng: np.random.Generator) -> dict[str, float]:
    """The mean of each component that shows in this contrast."""
    uniform = rng.uniform

    def between(one: float, other: float, least: float, most: float) -> float:
        return one + uniform(least, most) * (other - one)

    if kind in ("t1", "t1-gad"):
        oedema = min(between(grey, 1, -0.2, 0.45) * uniform(0.85, 1), 0.96)
        levels = {
            "oedema": oedema,
            "tumour": min(grey, oedema * 1.1) * uniform(0.6, 1.1),
            "meningioma": grey * uniform(0.8, 1.1),
            "necrosis": between(fluid, grey, 0.15, 0.9),
            "blood": uniform(0.9, 1.6),
            "gliosis": between(fluid, min(grey, 0.85), 0.55, 1.1),
            "fluid": between(fluid, grey, -0.05, 0.25),
        }
        if kind == "t1-gad":
            levels |= {"enhancing": uniform(1.1, 2.3), "meningioma": uniform(1.2, 2.4)}
    elif kind == "flair":
        oedema = max(uniform(1.2, 2.3), 1.07 * grey)
        levels = {
            "oedema": oedema,
            "tumour": between(grey, oedema, 0.1, 1.2),
            "meningioma": grey * uniform(1, 1.45),
            "necrosis": uniform(0.45, 1.1 * oedema),
            "blood": uniform(0.4, 2),
            "gliosis": between(grey, oedema, 0.3, 1),
            # Fluid with protein in it, as after surgery, is not suppressed.
            "fluid": fluid + (uniform(0, 0.2) if rng.random() < 0.85 else uniform(0.2, 1)),
        }
    else:
        brightest = max(fluid, 1.3 * grey)
        levels = {
            "oedema": between(grey, brightest, 0.12, 0.8),
            "tumour": between(grey, brightest, 0.05, 0.85),
            "meningioma": grey * uniform(0.85, 1.4),
            "necrosis": between(grey, brightest, 0.5, 1.1),
            "blood": uniform(0.4, 1.1),
            "gliosis": between(grey, brightest, 0.15, 0.7),
            "fluid": between(grey, fluid, 0.85, 1.05),
        }
    return levels | {"swollen cortex": grey}
