"""The intensity of each material. White matter is 1, and the rest relate to it as in real scans."""

from typing import NamedTuple

import numpy as np

from mrseg.training.simulation.fields import ramp, smooth_noise
from mrseg.training.simulation.materials import Material as M
from mrseg.volume import Volume

CONTRAST_NAMES = ("t1", "t2", "flair", "pd", "arbitrary")
GADOLINIUM_PROBABILITY = 0.15  # for a T1

_RANGES = {
    #           t1            t2           flair        pd
    "grey":   ((0.50, 0.88), (1.15, 1.6), (1.05, 1.45), (1.1, 1.35)),
    "fluid":  ((0.05, 0.50), (2.0, 4.5),  (0.03, 0.5),  (0.95, 1.5)),
    "lesion": ((0.40, 0.85), (1.5, 2.6),  (1.3, 2.2),   (1.2, 1.6)),
    "fat":    ((0.50, 3.30), (0.4, 3.5),  (0.2, 3.0),   (0.6, 2.2)),
    "muscle": ((0.30, 0.90), (0.25, 0.9), (0.25, 0.9),  (0.5, 1.0)),
    "mucosa": ((0.20, 1.00), (0.5, 3.0),  (0.3, 1.6),   (0.6, 1.4)),
    "bone":   ((0.00, 0.20), (0.0, 0.25), (0.0, 0.2),   (0.0, 0.2)),
    "dura":   ((0.10, 0.75), (0.1, 0.9),  (0.1, 1.1),   (0.2, 1.0)),
    "vein":   ((0.15, 0.90), (0.0, 1.3),  (0.0, 0.8),   (0.0, 1.2)),
    "artery": ((0.10, 1.80), (0.0, 0.4),  (0.0, 0.4),   (0.0, 0.5)),
}  # fmt: skip

# The greatest σ of each material's fine texture, relative to the grey-white difference.
_MAX_TEXTURE = {M.HIPPOCAMPUS: 0.22, M.PUTAMEN: 0.1, M.PALLIDUM: 0.15, M.STRIATAL_BRIDGES: 0.3}


class Contrast(NamedTuple):
    """The intensity model of one scan. Each array has a value for each material."""

    means: np.ndarray
    texture: np.ndarray
    """The σ of the material's fine texture."""
    patches: np.ndarray
    """The intensity that is added in patches, such as fat among muscles."""


def draw_contrast(kind: str, rng: np.random.Generator, gadolinium: bool | None = None) -> Contrast:
    """Draw the intensities of one scan.

    `kind` is one of `CONTRAST_NAMES`. Whether a T1 has `gadolinium` is drawn too, by default.
    """
    level, uniform = _levels(kind, gadolinium, rng), rng.uniform
    grey, fluid, fat, muscle, bone = (level[n] for n in ("grey", "fluid", "fat", "muscle", "bone"))

    def between(one: float, other: float, low: float = 0, high: float = 1) -> float:
        return one + uniform(low, high) * (other - one)

    # Vessels and membranes run through the CSF outside the ventricles.
    outer_csf, marrow = between(fluid, grey, 0, 0.25), between(bone, fat, 0.05, 0.8)
    means = {
        M.AIR: 0,
        M.SKIN: between(muscle, fat, -0.1, 0.6),
        M.OUTER_FAT: between(muscle, fat, 0.6),
        M.MIDDLE_FAT: between(muscle, fat, 0.2),
        M.INNER_FAT: between(muscle, fat, 0, 0.6),
        M.ORBITAL_FAT: between(muscle, fat, 0.7),
        M.MUCOSA: level["mucosa"],
        M.BONE: bone,
        M.DIPLOE: between(bone, marrow),
        M.MARROW: marrow,
        M.ARTERY: level["artery"],
        M.SPINAL_CORD: between(grey, 1),
        M.DURA: level["dura"],
        M.FALX: between(outer_csf, level["dura"]),
        M.CHOROID_PLEXUS: between(fluid, level["choroid"], 0.3),
        M.WHITE_MATTER: 1,
        M.LESION: level["lesion"],
        **dict.fromkeys((M.SOFT_TISSUE, M.MUSCLE), muscle),
        **dict.fromkeys((M.VENOUS_SINUS, M.VEIN), level["vein"]),
        **dict.fromkeys((M.EYE, M.SPINAL_FLUID), fluid),
        **dict.fromkeys((M.LATERAL_VENTRICLE, M.THIRD_VENTRICLE, M.FOURTH_VENTRICLE), fluid),
        **dict.fromkeys((M.CSF, M.CSF_ON_CORTEX), outer_csf),
        **dict.fromkeys((M.CORTEX, M.OUTER_CORTEX), grey),
        **{
            material: grey + whiteness * (1 - grey)
            for material, whiteness in _whiteness(kind, rng).items()
        },
    }
    table = np.maximum([means[material] for material in M], 0)

    texture = table * uniform(0.03, 0.25)
    texture[M.CSF :] = table[M.CSF :] * uniform(0, 0.05)
    texture[[M.CSF, M.CSF_ON_CORTEX]] = abs(grey - fluid) * uniform(0, 0.18)
    patches = np.zeros(len(M))
    patches[[M.SOFT_TISSUE, M.INNER_FAT]] = uniform(0.2, 1) * (
        fat - table[[M.SOFT_TISSUE, M.INNER_FAT]]
    )
    patches[M.DIPLOE] = uniform(0, 1) * (marrow - table[M.DIPLOE])
    patches[[M.MUCOSA, M.MARROW]] = -uniform(0, 0.8, 2) * table[[M.MUCOSA, M.MARROW]]
    patches[M.DURA] = uniform(0, 1) * (bone - table[M.DURA])

    # No nucleus is uniform, and a network must not mistake every change of intensity for an edge.
    gap, uneven = 1 - grey, uniform(0, 1)
    patches[M.CORTEX : M.LESION] = gap * uneven * rng.normal(0, 0.12, M.LESION - M.CORTEX)
    patches[[M.OUTER_THALAMUS, M.THALAMIC_RIM]] = patches[M.THALAMUS]
    patches[M.OUTER_CORTEX], patches[M.AMYGDALA] = patches[M.CORTEX], patches[M.HIPPOCAMPUS]
    patches[[M.CLAUSTRUM, M.BASAL_FOREBRAIN]] = uniform(0, 1, 2) * (
        1 - table[[M.CLAUSTRUM, M.BASAL_FOREBRAIN]]
    )
    patches[M.DIENCEPHALON] = -gap * uniform(0, 0.6)
    patches[M.LESION] = uniform(0, 0.5) * (1 - table[M.LESION])
    for material, high in _MAX_TEXTURE.items():
        texture[material] = np.hypot(texture[material], gap * uniform(0, high))
    return Contrast(table, texture, patches)


def textured(
    means: np.ndarray,
    texture: np.ndarray,
    patches: np.ndarray,
    grid: Volume,
    rng: np.random.Generator,
) -> np.ndarray:
    """An image with random texture, from a `Contrast`'s three arrays rendered on the grid."""
    image = means + texture * smooth_noise(grid, rng.uniform(2.5, 7), rng)
    return image + patches * ramp(smooth_noise(grid, rng.uniform(5, 14), rng) - rng.uniform(0, 1))


def _whiteness(kind: str, rng: np.random.Generator) -> dict[M, float]:
    """Each material's intensity on a scale that has cortex at 0 and white matter at 1.

    Neighbours that have no visible edge in real scans are given similar values.
    """
    uniform = rng.uniform
    caudate, hippocampus, thalamus = uniform(0, 0.5), uniform(-0.12, 0.25), uniform(0.15, 0.7)
    outer_thalamus = thalamus + uniform(0, 0.6) * (1 - thalamus)
    iron = 0 if kind == "t1" else uniform(0, 1)  # it darkens the other contrasts with age
    # With iron or manganese, the pallidum ranges from the putamen to beyond white matter.
    pallidum = uniform(0.65, 1.1) if rng.random() < 0.5 else uniform(0.25, 1.9)
    return {
        M.CEREBELLAR_CORTEX: uniform(-0.1, 0.35),
        M.THALAMUS: thalamus,
        M.OUTER_THALAMUS: outer_thalamus,
        M.THALAMIC_RIM: outer_thalamus + uniform(0, 0.6) * (1 - outer_thalamus),
        M.CAUDATE: caudate,
        M.PUTAMEN: caudate + uniform(0, 0.3) + 0.4 * iron,
        M.PALLIDUM: pallidum + iron,
        M.HIPPOCAMPUS: hippocampus,
        M.AMYGDALA: hippocampus + rng.normal(0.02, 0.06),
        M.ACCUMBENS: caudate + uniform(-0.15, 0.08),
        M.CLAUSTRUM: uniform(0.2, 0.85),
        M.STRIATAL_BRIDGES: uniform(0.75, 1),
        M.BASAL_FOREBRAIN: uniform(0, 0.6),
        M.DIENCEPHALON: uniform(0.7, 1.05),
        M.BRAIN_STEM: uniform(0.6, 1.05),
    }


def _levels(kind: str, gadolinium: bool | None, rng: np.random.Generator) -> dict[str, float]:
    if kind == "arbitrary":
        level = {name: rng.uniform(0.1, 2.5) for name in _RANGES}
        return level | {"bone": rng.uniform(0, 0.4), "choroid": level["grey"]}
    column = CONTRAST_NAMES.index(kind)
    level = {name: rng.uniform(*ranges[column]) for name, ranges in _RANGES.items()}
    level["choroid"] = level["grey"]
    if kind == "t1":
        level["fluid"] *= level["grey"] / 0.8
        if gadolinium is None:
            gadolinium = rng.random() < GADOLINIUM_PROBABILITY
        if gadolinium:
            enhancing = "vein", "artery", "mucosa", "choroid"
            level |= {name: rng.uniform(1.1, 2.8) for name in enhancing}
            level["dura"] = rng.uniform(0.6, 1.7)
    return level
