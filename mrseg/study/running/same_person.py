"""Find the people who are in a study under two names, by the folding of their brains."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mrseg.errors import listed
from mrseg.study.sources.scan import PARTICIPANT_ID, Scan
from mrseg.study.table.results import Row

if TYPE_CHECKING:
    from mrseg.pipeline.result import Segmentation

_STORED_TYPE = "<f2"


class Candidate(NamedTuple):
    """A scan that is compared with the others."""

    scan: Scan
    folding: Path
    """The file that `encode_folding` gave."""
    row: Row
    """Its row of `results.csv`."""


def encode_folding(result: "Segmentation") -> bytes:
    """The content of a scan's file. It is empty unless the template was registered to the scan."""
    registration = result.details.get("mask", {}).get("registration")
    if not registration or not np.count_nonzero(result.labels.data):
        return b""
    from mrseg.brain.measures.folding import folding_pattern
    from mrseg.registration.transform import Affine

    pattern = folding_pattern(result.labels.upright(), Affine(np.array(registration["to_scan"])))
    return pattern.astype(_STORED_TYPE).tobytes()


def flag_same_people(
    candidates: Sequence[Candidate], min_correlation: float = 0.5, max_named: int = 5
) -> list[str]:
    """Add a warning to the row of each scan that looks like another person's.

    Parameters
    ----------
    candidates : sequence of Candidate
        Their rows are changed. Each names only its best match, so the table stays small.
    min_correlation : float
        Two folding patterns that correlate this well are one person's. docs/batch.md has the
        values that real scans give.
    max_named : int
        The study's warning names at most this many pairs.

    Returns
    -------
    list of str
        One warning about the study, or none.
    """
    candidates, patterns = _read(candidates)
    if len(candidates) < 2:
        return []
    _, people = np.unique([each.scan.person for each in candidates], return_inverse=True)
    matches, correlations = best_matches(patterns, people)
    pairs: dict[frozenset[int], str] = {}
    for index in np.flatnonzero(correlations >= min_correlation):
        (scan, _, row), other = candidates[index], candidates[matches[index]].scan
        remark = f"It looks like the same person as {other}, with r = {correlations[index]:.2f}."
        row["warnings"] = f"{row['warnings']} {remark}".strip()
        pair = frozenset(people[[index, matches[index]]])
        pairs.setdefault(pair, f"{scan.subject} and {other.subject}")
    if not pairs:
        return []
    return [
        "judged by their cortical folding, these pairs look like the same person, or like "
        f"identical twins: {listed(pairs.values(), max_named)}. Statistics would count them as "
        "independent. Give one person's scans the same subject, or the same value in a column "
        f"{PARTICIPANT_ID}."
    ]


def best_matches(
    patterns: np.ndarray, people: np.ndarray, block_rows: int = 500
) -> tuple[np.ndarray, np.ndarray]:
    """For each scan, the most similar scan of another person.

    Parameters
    ----------
    patterns : float32 array (n, p)
        Each of length 1.
    people : int array (n,)
        Whose each is.
    block_rows : int
        So many scans are compared at a time, which bounds the memory.

    Returns
    -------
    matches : int array (n,)
    correlations : array (n,)
        -1 where there is no other person.
    """
    matches, correlations = np.zeros(len(people), int), np.full(len(people), -1.0)
    for start in range(0, len(people), block_rows):
        # Each pair is computed once, and counts for both of its scans.
        rows, columns = np.s_[start : start + block_rows], np.s_[start:]
        block = patterns[rows] @ patterns[columns].T
        block[people[rows, None] == people[columns]] = -1
        for scans, axis in (rows, 1), (columns, 0):
            best = block.max(axis)
            is_better = best > correlations[scans]
            matches[scans][is_better] = start + block.argmax(axis)[is_better]
            correlations[scans][is_better] = best[is_better]
    return matches, correlations


def _read(candidates: Sequence[Candidate]) -> tuple[list[Candidate], np.ndarray]:
    """Those whose file can be read, and their patterns `(n, p)`."""
    found: list[Candidate] = []
    patterns = np.empty((0, 0), np.float32)
    for candidate in candidates:
        try:
            pattern = np.frombuffer(candidate.folding.read_bytes(), _STORED_TYPE)
            if not found:
                patterns = np.empty((len(candidates), len(pattern)), np.float32)
            patterns[len(found)] = pattern
        except (OSError, ValueError):  # the next batch finds it damaged, and writes it again
            continue
        found.append(candidate)
    return found, patterns[: len(found)]
