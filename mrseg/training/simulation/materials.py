"""The materials of a simulated head. Left and right are the same material."""

from enum import IntEnum, auto
from itertools import pairwise

import numpy as np

from mrseg.errors import InputError, listed


class Material(IntEnum):
    AIR = 0
    SKIN = auto()
    # Soft tissue by its depth under the skin, so that the fat can be of any thickness.
    OUTER_FAT = auto()
    MIDDLE_FAT = auto()
    INNER_FAT = auto()
    SOFT_TISSUE = auto()
    ORBITAL_FAT = auto()
    MUSCLE = auto()
    EYE = auto()
    MUCOSA = auto()
    BONE = auto()
    DIPLOE = auto()
    MARROW = auto()
    ARTERY = auto()
    VENOUS_SINUS = auto()
    SPINAL_CORD = auto()
    SPINAL_FLUID = auto()
    DURA = auto()

    # All the materials from here on are intracranial.
    CSF = auto()
    CSF_ON_CORTEX = auto()
    FALX = auto()
    VEIN = auto()
    FOURTH_VENTRICLE = auto()
    THIRD_VENTRICLE = auto()
    LATERAL_VENTRICLE = auto()
    CHOROID_PLEXUS = auto()
    CORTEX = auto()
    OUTER_CORTEX = auto()
    CEREBELLAR_CORTEX = auto()
    THALAMUS = auto()
    OUTER_THALAMUS = auto()
    THALAMIC_RIM = auto()
    CAUDATE = auto()
    PUTAMEN = auto()
    PALLIDUM = auto()
    HIPPOCAMPUS = auto()
    AMYGDALA = auto()
    ACCUMBENS = auto()
    WHITE_MATTER = auto()
    # The label maps count these as white matter, though they are partly or wholly grey.
    CLAUSTRUM = auto()
    STRIATAL_BRIDGES = auto()
    BASAL_FOREBRAIN = auto()
    DIENCEPHALON = auto()
    BRAIN_STEM = auto()
    LESION = auto()


FIRST_INTRACRANIAL, FIRST_OF_BRAIN = Material.CSF, Material.FOURTH_VENTRICLE

_FIRST_OF_PART = {
    "Outer-CSF": Material.CSF,
    "3rd-Ventricle": Material.THIRD_VENTRICLE,
    "Lateral-Ventricle": Material.LATERAL_VENTRICLE,
    "Cortex": Material.CORTEX,
    "Thalamus": Material.THALAMUS,
    "Caudate": Material.CAUDATE,
    "Putamen": Material.PUTAMEN,
    "Pallidum": Material.PALLIDUM,
    "Hippocampus": Material.HIPPOCAMPUS,
    "Amygdala": Material.AMYGDALA,
    "Accumbens-area": Material.ACCUMBENS,
    "White-Matter": Material.WHITE_MATTER,
    "Lesions": Material.LESION,
}
_BOUNDS = pairwise([*_FIRST_OF_PART.values(), len(Material)])
PARTS = {name: range(*bounds) for name, bounds in zip(_FIRST_OF_PART, _BOUNDS, strict=True)}
"""The classes of the intracranial cavity, and the materials of each."""

# The label maps have FreeSurfer's numbers within the skull.
LABEL_NUMBERS = {
    Material.AIR: (0,),
    Material.SKIN: (511,),
    Material.SOFT_TISSUE: (507,),
    Material.MUSCLE: (508,),
    Material.EYE: (506,),
    Material.MUCOSA: (509,),
    Material.BONE: (515,),
    Material.MARROW: (516,),
    Material.ARTERY: (502,),
    Material.VENOUS_SINUS: (514,),
    Material.SPINAL_CORD: (512, 530),
    Material.CSF: (24, 30, 62, 72),
    Material.THIRD_VENTRICLE: (14,),
    Material.FOURTH_VENTRICLE: (15,),
    Material.LATERAL_VENTRICLE: (4, 5, 43, 44),
    Material.CHOROID_PLEXUS: (31, 63, 136, 137, 163, 164),
    Material.CORTEX: (3, 42),
    Material.CEREBELLAR_CORTEX: (8, 47),
    Material.THALAMUS: (10, 49),
    Material.CAUDATE: (11, 50),
    Material.PUTAMEN: (12, 51),
    Material.PALLIDUM: (13, 52),
    Material.HIPPOCAMPUS: (17, 53),
    Material.AMYGDALA: (18, 54),
    Material.ACCUMBENS: (26, 58),
    Material.WHITE_MATTER: (2, 41, 7, 46, 85),
    Material.DIENCEPHALON: (28, 60),
    Material.BRAIN_STEM: (16,),
    Material.LESION: (25, 57, 77),
}


def materials_of(labels: np.ndarray) -> np.ndarray:
    """Convert `labels`, which must all be in `LABEL_NUMBERS`, to uint8 `Material` values."""
    known = {number: material for material, numbers in LABEL_NUMBERS.items() for number in numbers}
    present, indices = np.unique(labels, return_inverse=True)
    if unknown := [f"{number:g}" for number in present.tolist() if number not in known]:
        raise InputError(
            f"it has labels that the simulator does not know: {listed(unknown)}. Renumber them as "
            "in mrseg/training/simulation/materials.py. The corpus callosum, for example, is "
            "white matter: 2 on the left and 41 on the right."
        )
    return np.array([known[number] for number in present.tolist()], np.uint8)[indices]
