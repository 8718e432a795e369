"""Other tools' maps of brain structures, in FreeSurfer's numbers."""

from collections.abc import Collection, Mapping

import numpy as np

from mrseg.structures import (
    CSF,
    FOCAL_ASEG_LABELS,
    GM,
    PAIRED,
    STRUCTURE_LABELS,
    STRUCTURES,
    WM,
    numbers_of,
)

# What FreeSurfer labels beside our structures: the name, and the tissue that it counts to.
_OTHERS = {
    5: ("Left-Inf-Lat-Vent", CSF),
    44: ("Right-Inf-Lat-Vent", CSF),
    28: ("Left-VentralDC", WM),
    60: ("Right-VentralDC", WM),
    30: ("Left-vessel", CSF),
    62: ("Right-vessel", CSF),
    31: ("Left-choroid-plexus", CSF),
    63: ("Right-choroid-plexus", CSF),
    72: ("5th-Ventricle", CSF),
    80: ("non-WM-hypointensities", GM),
    85: ("Optic-Chiasm", WM),
    172: ("Vermis", GM),
    192: ("Corpus_Callosum", WM),
    251: ("CC_Posterior", WM),
    252: ("CC_Mid_Posterior", WM),
    253: ("CC_Central", WM),
    254: ("CC_Mid_Anterior", WM),
    255: ("CC_Anterior", WM),
}
NAMES = {label.value: label.name for label in STRUCTURE_LABELS}
NAMES |= {number: name for number, (name, _) in _OTHERS.items()}

# Finer labels, by the structure that they are part of: the temporal horns, aparc's and wmparc's.
_PARTS: dict[int, Collection[int]] = {
    4: [5],
    43: [44],
    3: [*range(1000, 1036), *range(11100, 11176)],
    42: [*range(2000, 2036), *range(12100, 12176)],
    2: [*range(3000, 3036), 5001],
    41: [*range(4000, 4036), 5002],
}
_WHOLES = {part: whole for whole, parts in _PARTS.items() for part in parts}

LESIONS, _WHITE_MATTER = 77, (2, 41)

# Other numbers and names for the same things, as SAMSEG and other versions of FreeSurfer have them.
_SYNONYMS = {
    LESIONS: {
        25: "Left-Lesion",
        57: "Right-Lesion",
        78: "Left-WM-hypointensities",
        79: "Right-WM-hypointensities",
        99: "Lesions",
        100: "Left-wm-intensity-abnormality",
        109: "Right-wm-intensity-abnormality",
    },
    80: {81: "Left-non-WM-hypointensities", 82: "Right-non-WM-hypointensities"},
    2: {34: "Left-WMCrowns"},
    41: {66: "Right-WMCrowns"},
    3: {11300: "ctx_lh_high_myelin"},
    42: {12300: "ctx_rh_high_myelin"},
    8: {183: "Left-Vermis-Area"},
    47: {184: "Right-Vermis-Area"},
    16: {267: "Pons-Belly-Area"},
    24: {122: "CSF-SA", 257: "CSF-ExtraCerebral", 914: "Vein"},
}
_OUTSIDE_THE_BRAIN = (
    *(165, 258, 259),  # SAMSEG's skull, soft tissue and eyes
    *(262, 902, 907, 908, 909, 911, 915, 916, 930),  # its finer atlas of the head
    *(98, *range(118, 122), *range(123, 136), *range(140, 155)),  # FreeSurfer's dura, skin, bone...
    *(502, *range(506, 518), 520, 530),  # SynthSeg's whole heads
)
_NAMES_OUTSIDE_THE_BRAIN = (
    *("Skull", "Head-ExtraCerebral", "Soft_Nonbrain_Tissue", "Eye-Fluid", "Fluid_Inside_Eyes"),
)
_STANDARD_NUMBERS = dict.fromkeys(_OUTSIDE_THE_BRAIN, 0)
_STANDARD_NUMBERS |= {other: number for number, others in _SYNONYMS.items() for other in others}
_MASS, _CAVITY = (label.value for label in FOCAL_ASEG_LABELS)

# What other tools label apart, and mrseg counts to a neighbour. One on the midline has two.
_CORPUS_CALLOSUM_PARTS, _ANTERIOR_CORPUS_CALLOSUM = {251, 252, 253, 254}, 255
_NEIGHBOURS: dict[tuple[int, ...], Collection[int]] = {
    (4,): [31],  # choroid plexus
    (43,): [63],
    (2,): [28],  # ventral diencephalon
    (41,): [60],
    _WHITE_MATTER: [192, *_CORPUS_CALLOSUM_PARTS, _ANTERIOR_CORPUS_CALLOSUM],
    (8, 47): [172],  # vermis
}
FEWEST_PAIRS, LEAST_KNOWN_SHARE = 2, 0.9


def is_structure_map(counts: Mapping[int, int]) -> bool:
    """Whether labels with these numbers of voxels are numbered as FreeSurfer's."""
    in_brain = {
        number: count for number, count in counts.items() if _STANDARD_NUMBERS.get(number) != 0
    }
    present = {_WHOLES.get(number, number) for number in in_brain}
    pairs = sum(set(numbers_of(name)) <= present for name in PAIRED)
    unknown = sum(counts[number] for number in unknown_numbers(counts))
    return pairs >= FEWEST_PAIRS and unknown <= (1 - LEAST_KNOWN_SHARE) * sum(in_brain.values())


def unknown_numbers(numbers: Collection[int]) -> list[int]:
    """Those that are neither a structure, nor a part of one, nor outside the brain."""
    return sorted(set(numbers).difference(NAMES, _WHOLES, _STANDARD_NUMBERS, (_MASS, _CAVITY)))


def in_standard_numbers(labels: np.ndarray) -> np.ndarray:
    """With one number for each structure and for all lesions, and 0 outside the brain."""
    lookup = np.arange(2**16, dtype=np.uint16)
    lookup[list(_STANDARD_NUMBERS)] = list(_STANDARD_NUMBERS.values())
    return lookup.astype(labels.dtype)[labels]


def number_of(name: str) -> int | None:
    """A structure's number, or 0 for what lies outside the brain.

    >>> [number_of(name) for name in ("Left-Thalamus-Proper", "lesions", "skull", "claustrum")]
    [10, 77, 0, None]
    """
    return _NUMBERS.get(_letters(name).removesuffix("proper").removesuffix("area"))


def with_parts_merged(labels: np.ndarray, kept: Collection[int] = ()) -> np.ndarray:
    """Each finer label becomes its structure, unless it is one of `kept`."""
    lookup = np.arange(2**16, dtype=np.uint16)
    for part in _WHOLES.keys() - kept:
        lookup[part] = _WHOLES[part]
    return lookup[labels]


def as_we_define_them(
    labels: np.ndarray, spacing: np.ndarray, kept: Collection[int] = ()
) -> np.ndarray:
    """Each structure with all that mrseg counts to it, except for the labels that are `kept`."""
    merged = with_parts_merged(labels, kept)
    present = set(np.flatnonzero(np.bincount(merged.ravel("K"))).tolist())
    if not present & _CORPUS_CALLOSUM_PARTS:  # alone, 255 is many tools' number for "other"
        present.discard(_ANTERIOR_CORPUS_CALLOSUM)
    for structures, numbers in _NEIGHBOURS.items():
        parts = present.intersection(numbers).difference(kept)
        # A map of the deep structures alone must not come to have a white matter.
        if parts and present.issuperset(structures):
            where = np.isin(merged, list(parts))
            merged[where] = _nearest(structures, merged, np.argwhere(where), spacing)
    return merged


def with_lesions_as_white_matter(labels: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """As in a map that has no label for lesions."""
    lesions, merged = labels == LESIONS, labels.copy()
    if lesions.any() and all(side in labels for side in _WHITE_MATTER):
        merged[lesions] = _nearest(_WHITE_MATTER, labels, np.argwhere(lesions), spacing)
    return merged


def _nearest(
    structures: tuple[int, ...], labels: np.ndarray, voxels: np.ndarray, spacing: np.ndarray
) -> np.ndarray | int:
    """Which of the structures lies nearest to each voxel. A head need not lie straight."""
    if len(structures) == 1:
        return structures[0]
    from scipy.spatial import KDTree

    sides_mm, candidates = spacing[: labels.ndim], np.isin(labels, structures)
    tree = KDTree(np.argwhere(candidates) * sides_mm, balanced_tree=False)
    return labels[candidates][tree.query(voxels * sides_mm)[1]]


def as_tissues(labels: np.ndarray) -> np.ndarray:
    """1 CSF, 2 GM and 3 WM, as the brain pipeline counts them. Unknown labels become 0."""
    lookup = np.zeros(2**16, np.uint8)
    for structure in STRUCTURES.values():
        lookup[[structure.left, structure.right]] = structure.tissue + 1
    for number, (_, tissue) in _OTHERS.items():
        lookup[number] = tissue + 1
    lookup[_CAVITY] = CSF + 1
    return lookup[with_parts_merged(labels)]


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))


_NUMBERS = {
    _letters(name).removesuffix("area"): number
    for name, number in (
        *((name, number) for number, name in NAMES.items()),
        *((name, number) for number, others in _SYNONYMS.items() for name in others.values()),
        *((name, 0) for name in _NAMES_OUTSIDE_THE_BRAIN),
        ("Lesion", LESIONS),
    )
}
