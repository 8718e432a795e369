"""What a simulated head is made of. Left and right are the same material."""

from enum import IntEnum, auto

import numpy as np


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

    # From here on, all lies inside the skull.
    CSF = auto()
    CSF_ON_CORTEX = auto()
    FALX = auto()
    VEIN = auto()
    MIDLINE_VENTRICLE = auto()
    LATERAL_VENTRICLE = auto()
    CHOROID_PLEXUS = auto()
    CORTEX = auto()
    OUTER_CORTEX = auto()
    CEREBELLAR_CORTEX = auto()
    THALAMUS = auto()
    CAUDATE = auto()
    PUTAMEN = auto()
    PALLIDUM = auto()
    HIPPOCAMPUS = auto()
    AMYGDALA = auto()
    ACCUMBENS = auto()
    WHITE_MATTER = auto()
    BRAIN_STEM = auto()
    LESION = auto()


FIRST_INSIDE, FIRST_OF_BRAIN = Material.CSF, Material.MIDLINE_VENTRICLE

# The label maps have FreeSurfer's numbers within the skull.
NUMBERS = {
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
    Material.MIDLINE_VENTRICLE: (14, 15),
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
    Material.BRAIN_STEM: (16, 28, 60),
    Material.LESION: (25, 57, 77),
}


def materials_of(labels: np.ndarray) -> np.ndarray:
    """A label that is not listed becomes soft tissue."""
    lookup = np.full(
        max(int(labels.max()), *map(max, NUMBERS.values())) + 1, Material.SOFT_TISSUE, np.uint8
    )
    lookup[0] = Material.AIR
    for material, numbers in NUMBERS.items():
        lookup[list(numbers)] = material
    return lookup[labels]
