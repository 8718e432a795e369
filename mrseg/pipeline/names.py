"""The names of a result's files."""

import re

# The last of BIDS's entities, in its order. All others come before them.
_LAST_ENTITIES = ("space", "chunk", "seg", "res", "den", "label", "desc")
_BIDS_STEM = re.compile(r"sub-[a-zA-Z0-9+]+(_[a-z]+-[a-zA-Z0-9+]+)*")


def output_name(stem: str, end: str) -> str:
    """In a BIDS name the entities of `end` take their proper places, and replace the stem's.

    >>> output_name("scan", "desc-brain_mask.nii.gz")
    'scan_desc-brain_mask.nii.gz'
    >>> output_name("sub-01_desc-preproc", "label-GM_probseg.nii.gz")
    'sub-01_label-GM_desc-preproc_probseg.nii.gz'
    >>> output_name("sub-01_desc-preproc", "desc-brain_mask.nii.gz")
    'sub-01_desc-brain_mask.nii.gz'
    """
    *added, suffix = end.split("_")
    if not added or not _BIDS_STEM.fullmatch(stem):
        return f"{stem}_{end}"
    entities = {_key(part): part for part in (*stem.split("_"), *added)}
    first = [part for key, part in entities.items() if key not in _LAST_ENTITIES]
    last = [entities[key] for key in _LAST_ENTITIES if key in entities]
    return "_".join([*first, *last, suffix])


def is_extra_of(stem: str, name: str) -> bool:
    """Whether a file is named as `--save` names the further images of `stem`.

    >>> is_extra_of("sub-01_desc-preproc", "sub-01_desc-brain_mask.nii.gz")
    True
    >>> is_extra_of("sub-01", "sub-01_run-2_desc-brain_mask.nii.gz")
    False
    """
    *parts, suffix = name.split("_")
    added = [part for part in parts if part not in stem.split("_")]
    keys = {_key(part) for part in added}
    is_ours = bool(keys - {"space"}) and keys <= {"hemi", "space", "label", "desc"}
    is_ours |= keys == {"from", "to", "mode"}
    return is_ours and name == output_name(stem, "_".join([*added, suffix]))


def _key(entity: str) -> str:
    return entity.partition("-")[0]
