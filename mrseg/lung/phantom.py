"""A simulated chest CT, with what a lung segmentation must keep and what it must leave out."""

import numpy as np

from mrseg.volume import Volume

SHAPE, SPACING = (200, 160, 110), (2.0, 2.0, 3.0)
# Centres and radii in mm, right, anterior and superior of the middle.
NODULE = (134, 0, 20), (7, 7, 7)
STOMACH = (-70, 20, -122), (32, 28, 22)
TRACHEA = (0, 0, 150), (9, 9, 110)

AIR_HU, LUNG_HU, NODULE_HU, TISSUE_HU, BONE_HU = -1000, -830, 30, 40, 600
TABLE_SHELL_HU, TABLE_CORE_HU = 200, -950
NOISE_SD_HU = 20
VESSELS_PER_LUNG = 7


def inside(centre: tuple[float, ...], radii: tuple[float, ...]) -> np.ndarray:
    """An ellipsoid on the phantom's grid."""
    positions_mm = [(np.arange(n) - n / 2) * mm for n, mm in zip(SHAPE, SPACING, strict=True)]
    axes = np.ix_(*positions_mm)
    x, y, z = (((axis - c) / r) ** 2 for axis, c, r in zip(axes, centre, radii, strict=True))
    return x + y + z < 1


def simulate_chest(rng: np.random.Generator, touching: bool = False) -> tuple[Volume, np.ndarray]:
    """The CT in Hounsfield units, and its labels: 1 right lung, 2 left lung."""
    heart = inside((-15, 30, -40), (55, 50, 60))
    right = inside((78, 0, 10), (60, 80, 120)) & ~heart
    left = inside((-78, 0, 15), (56, 78, 112)) & ~heart
    if touching:
        bridge = inside((0, 45, 55), (60, 9, 18))
        right[SHAPE[0] // 2 :] |= bridge[SHAPE[0] // 2 :]
        left[: SHAPE[0] // 2] |= bridge[: SHAPE[0] // 2]

    body = inside((0, 0, 0), (170, 113, 1e4))
    spine = inside((0, -70, 0), (16, 16, 1e4))
    bronchi = inside((0, 0, 48), (45, 6, 6)) & ~right & ~left
    vessels = rng.uniform((45, -45), (110, 45), (2 * VESSELS_PER_LUNG, 2))
    vessels[1::2, 0] *= -1  # Every second vessel is mirrored into the left lung.

    ct = np.full(SHAPE, AIR_HU, float)
    ct[20:-20, 8:24] = TABLE_SHELL_HU
    ct[21:-21, 9:23] = TABLE_CORE_HU
    ct[body] = TISSUE_HU
    ct[spine] = BONE_HU
    ct[right | left] = LUNG_HU
    for x, y in vessels:
        ct[inside((x, y, 10), (3, 3, 60))] = TISSUE_HU
    ct[inside(*NODULE)] = NODULE_HU
    ct[inside(*TRACHEA) | bronchi | inside(*STOMACH)] = AIR_HU
    ct += rng.normal(0, NOISE_SD_HU, SHAPE)

    labels = np.zeros(SHAPE, np.uint8)
    labels[right] = 1
    labels[left] = 2
    return Volume(ct.round().astype(np.int16), np.diag([*SPACING, 1])), labels
