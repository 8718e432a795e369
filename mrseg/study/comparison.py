"""Compare result folders by subject. A subject's sessions and runs count as one measurement."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from mrseg.errors import InputError
from mrseg.evaluation.paired import Pairs, bootstrap_interval, holm, wilcoxon_p
from mrseg.study.results import Row, measures, values_of
from mrseg.study.scan import Identity, identity

_SCORES = ("accuracy", "dice_")


@dataclass(frozen=True)
class Comparison:
    pairs: list[Pairs]
    notices: list[str]

    def statistics(self, rng: np.random.Generator) -> list[dict[str, Any]]:
        """Differences are the second less the first. Holm's correction runs over all the rows."""
        p_values = np.array([wilcoxon_p(pair.differences) for pair in self.pairs])
        rows = []
        for pair, p, corrected in zip(self.pairs, p_values, holm(p_values), strict=True):
            low, high = bootstrap_interval(pair.differences, rng)
            rows.append(
                {
                    "first": pair.sides[0],
                    "second": pair.sides[1],
                    "measure": pair.measure,
                    "subjects": len(pair.subjects),
                    "mean_first": float(pair.first.mean()),
                    "mean_second": float(pair.second.mean()),
                    "mean_difference": float(pair.differences.mean()),
                    "ci_low": low,
                    "ci_high": high,
                    "p": float(p),
                    "p_holm": float(corrected),
                }
            )
        return rows


def compare(results: Mapping[str, list[Row]]) -> Comparison:
    """Every two of the named tables, on the volumes and scores of the scans that both have."""
    scans = {name: _by_scan(rows) for name, rows in results.items()}
    pairs, notices = [], []
    for sides in combinations(results, 2):
        first, second = (scans[name] for name in sides)
        for own, other in (sides, sides[::-1]):
            if alone := _only_in(scans[own], scans[other]):
                notices.append(f"only in {own}, or failed in {other}: {', '.join(alone)}.")
        shared = [scan for scan in first if scan in second]
        if not shared:
            raise InputError(f"{sides[0]} and {sides[1]} have no finished scan in common.")
        rows = [row for side in (first, second) for scan in shared for row in side[scan]]
        if len(used := {row.get("pipeline") or "" for row in rows} - {"external"}) > 1:
            notices.append(
                f"the pipelines {' and '.join(sorted(used))} may label by different conventions."
            )
        kinds: tuple[str, ...] = ("volume_", *_SCORES)
        if len({row.get("score_scope") for row in rows} - {"", None}) > 1:
            kinds = ("volume_",)
            notices.append(
                f"{sides[0]} and {sides[1]} were scored in different scopes, so only volumes are "
                "compared. Run both with --within-reference, or neither."
            )
        for measure in (name for name in measures(rows) if name.startswith(kinds)):
            by_subject = defaultdict(list)
            for scan in shared:
                both = [values_of(side[scan], measure).mean() for side in (first, second)]
                if np.isfinite(both).all():
                    by_subject[scan[0]].append(both)
            if by_subject:
                means = np.array([np.mean(values, axis=0) for values in by_subject.values()])
                pairs.append(Pairs(sides, measure, list(by_subject), *means.T))
    if not pairs:
        raise InputError(f"{' and '.join(results)} have no volume or score in common.")
    return Comparison(pairs, notices)


def _by_scan(rows: list[Row]) -> dict[Identity, list[Row]]:
    scans = defaultdict(list)
    for row in rows:
        if row["status"] == "ok":
            scans[identity(row["subject"], row.get("session", ""), row.get("run", ""))].append(row)
    return scans


def _only_in(own: Mapping[Identity, Any], other: Mapping[Identity, Any]) -> list[str]:
    """Whole subjects by their name, and single scans with their session and run."""
    subjects = {scan[0] for scan in other}
    alone = (scan if scan[0] in subjects else scan[:1] for scan in own if scan not in other)
    return list(dict.fromkeys("/".join(filter(None, scan)) for scan in alone))
