"""The scans that a study's statistics rest on, and why the others are left out."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mrseg.contrasts import IMAGE_CONTRAST
from mrseg.errors import InputError, listed
from mrseg.measures import Measure
from mrseg.quantities import FOCAL_VOLUMES, is_sum
from mrseg.study.analysis.patterns import fits, has_values, no_such_measure
from mrseg.study.sources.scan import PARTICIPANT_ID
from mrseg.study.table import ratings, results
from mrseg.study.table.methods import commonest, contrast_in, method_in
from mrseg.study.table.people import on_people, people_of_two_sexes, person_of_row
from mrseg.study.table.ratings import reason_to_leave_out
from mrseg.study.table.reading import folder_of, read_results
from mrseg.study.table.repeats import on_repeated_rows, repeated_rows
from mrseg.study.table.results import Row, identity_of, values_of
from mrseg.study.table.visits import with_years

_MOST_NAMED = 40
_NOT_EXCLUDED = "That alone does not exclude them."  # a later check still may


@dataclass(frozen=True)
class Sample:
    rows: list[Row]
    left_out: list[tuple[str, str]]
    """Each scan's name, and the reason as a methods paragraph would put it after "because"."""
    warnings: list[str]
    people_left_out: int | None = 0
    """How many participants have no scan left, or None if that cannot be told."""

    @property
    def people(self) -> np.ndarray:
        return np.array([person_of_row(row) for row in self.rows])

    def without(self, reasons: Iterable[str]) -> "Sample":
        """Leave out each row that has a reason."""
        judged = list(zip(self.rows, reasons, strict=True))
        gone = [(str(identity_of(row)), reason) for row, reason in judged if reason]
        kept = [row for row, reason in judged if not reason]
        lost = self.people_left_out
        if gone and lost is not None:
            lost += len(set(self.people) - set(map(person_of_row, kept)))
        return replace(self, rows=kept, left_out=self.left_out + gone, people_left_out=lost)

    def of_one_method(
        self, measures: Iterable[Measure] = (), modelled: Collection[str] = ()
    ) -> "Sample":
        """Keep the method and the contrast that most scans have, of those with any `measures`.

        All contrasts are kept if `image_contrast` is among the `modelled` columns.
        """
        columns = [measure.name for measure in measures]
        kept = self._of_commonest("segmentation method", method_in, columns)
        if IMAGE_CONTRAST not in modelled:
            kept = kept._of_commonest("image contrast", contrast_in, columns)
        warnings = list(kept.warnings)
        pipelines = sorted({row["pipeline"] for row in kept.rows if row.get("pipeline")})
        if len(pipelines) > 1:
            warnings.append(
                f"scans from different pipelines ({listed(pipelines)}) are analysed together, "
                "although the pipelines may give different volumes."
            )
        return replace(kept, warnings=warnings)

    def _of_commonest(
        self, noun: str, kind_of: Callable[[Row], str], columns: Collection[str]
    ) -> "Sample":
        chosen = commonest(self.rows, kind_of, columns)
        kept = self.without(
            f"the {noun} was {kind} instead of {chosen}" if kind not in ("", chosen) else ""
            for kind in map(kind_of, self.rows)
        )
        if chosen and (names := listed(identity_of(r) for r in kept.rows if not kind_of(r))):
            notice = (
                f"the {noun} of these scans is unknown, and is assumed to be {chosen}: {names}."
            )
            return replace(kept, warnings=[*kept.warnings, notice])
        return kept

    def without_focal(self) -> "Sample":
        """Leave out the scans that have a mass or a cavity, and name those never searched."""
        present = map(_focal_kinds, self.rows)
        kept = self.without(kinds and f"the brain had a {kinds}" for kinds in present)
        if names := listed(identity_of(row) for row in kept.rows if not _was_searched(row)):
            notice = f"these scans were not searched for masses: {names}. {_NOT_EXCLUDED}"
            return replace(kept, warnings=[*kept.warnings, notice])
        return kept

    def with_focal_named(self) -> "Sample":
        """Warn of the scans that have a mass or a cavity."""
        if names := listed((identity_of(r) for r in self.rows if _focal_kinds(r)), _MOST_NAMED):
            notice = (
                f"these scans have a mass or a cavity: {names}. --exclude-focal would leave "
                "them out."
            )
            return replace(self, warnings=[*self.warnings, notice])
        return self

    def with_people_checked(self, has_site_option: bool = False) -> "Sample":
        """Warn of the signs that several people have one name."""
        warnings = self.warnings + on_repeated_rows(self.rows, has_site_option)
        if names := listed(people_of_two_sexes(self.rows)):
            warnings.append(
                f"sex differs between the scans of {names}. If they are different people, give "
                f"each their own name in a column {PARTICIPANT_ID}."
            )
        return replace(self, warnings=warnings)

    def kept_in_doubt(self) -> dict[str, int]:
        """The numbers of scans that another analysis might have left out, by the reason."""
        counts = {
            "that automatic quality control had flagged as implausible": sum(
                bool(row.get("implausible")) for row in self.rows
            ),
            "with a mass or a cavity": sum(bool(_focal_kinds(row)) for row in self.rows),
        }
        return {reason: count for reason, count in counts.items() if count}

    def on_left_out(self) -> list[str]:
        """A sentence for each reason."""
        names = defaultdict(list)
        for name, reason in self.left_out:
            names[reason].append(name)
        return [
            f"left out because {why}: {listed(who, _MOST_NAMED)}." for why, who in names.items()
        ]

    def error(self, cause: str) -> InputError:
        """It says who is left out, which is often the reason behind the cause."""
        sentences = [clause[0].upper() + clause[1:] for clause in self.on_left_out()]
        return InputError(" ".join([cause, *sentences]))


def _focal_kinds(row: Row) -> str:
    present = (kind for kind, column in FOCAL_VOLUMES.items() if values_of([row], column)[0] > 0)
    return " and a ".join(present)


def _was_searched(row: Row) -> bool:
    return any(np.isfinite(values_of([row], column)[0]) for column in FOCAL_VOLUMES.values())


def read_sample(
    source: Path, rated: Path | None, include_implausible: bool, patterns: Sequence[str] = ()
) -> Sample:
    """The scans that were segmented, and that neither mrseg nor a person has rejected.

    They have the measures of those cortical regions that fit any of the `patterns`.
    """
    everyone, reasons = read_judged(source, rated, include_implausible, patterns)
    return everyone.without(reasons)


def read_judged(
    source: Path, rated: Path | None, include_implausible: bool, patterns: Sequence[str] = ()
) -> tuple[Sample, list[str]]:
    """All scans, and for each the reason to leave it out, or ""."""

    def is_asked_for(measure: Measure) -> bool:
        return any(fits(measure, pattern) for pattern in ",".join(patterns).split(","))

    rows, warnings = read_results(source, is_asked_for if patterns else None)
    rows, said = results.with_decimal_points(rows)
    rows, on_dates = with_years(rows)
    warnings += said + on_dates + on_people(rows)

    verdicts, folder = [ratings.Rating()] * len(rows), folder_of(source)
    if rated:
        verdicts, said = ratings.read_current_ratings(rated, rows, folder)
        warnings += said + _on_verdicts(rows, verdicts, include_implausible)
    elif (unused := folder / ratings.TABLE).is_file():
        warnings.append(f"the ratings in {unused} are not applied. To apply them, use --ratings.")
    reasons = [
        reason_to_leave_out(row, rating.verdict, include_implausible)
        for row, rating in zip(rows, verdicts, strict=True)
    ]
    return Sample(rows, [], warnings), reasons


def chosen_measures(
    rows: Sequence[Row], patterns: Sequence[str], with_sums: bool = False
) -> list[Measure]:
    """Those whose column or region fits a shell's pattern. Without any, those of anatomy.

    Unless `with_sums` is set, a sum such as the whole brain is chosen only by its full name.
    Testing it beside its parts would change their q values.
    """
    measures = results.measures(rows)
    unsummed = {n: m for n, m in measures.items() if with_sums or not is_sum(n, measures)}
    if not patterns:
        if anatomy := [measure for measure in unsummed.values() if measure.kind == "anatomy"]:
            return anatomy
        raise InputError("the table has no volumes. Choose other measures with --measures.")
    chosen = set()
    for pattern in ",".join(patterns).split(","):
        candidates = unsummed if set("*?[") & set(pattern) else measures
        fitting = {name for name, measure in candidates.items() if fits(measure, pattern)}
        if not fitting:
            raise no_such_measure(pattern, rows)
        chosen |= fitting
    if not any(has_values(rows, measures[name]) for name in chosen):
        raise no_such_measure(pattern, rows)
    return [measure for name, measure in measures.items() if name in chosen]


def _on_verdicts(
    rows: Sequence[Row], verdicts: Sequence[ratings.Rating], include_implausible: bool
) -> list[str]:
    notices = []
    for verdict, words in (("doubt", "were rated as doubtful"), ("", "have no rating")):
        names = [
            identity_of(row)
            for row, rating in zip(rows, verdicts, strict=True)
            if rating.verdict == verdict
            and not reason_to_leave_out(row, verdict, include_implausible)
        ]
        if names:
            notices.append(f"these scans {words}: {listed(names)}. {_NOT_EXCLUDED}")
    deciding = {
        identity_of(row)
        for row, rating in zip(rows, verdicts, strict=True)
        if rating.verdict in ("accept", "reject")
    }
    if names_in_doubt := listed(
        identity_of(alike[0])
        for alike in repeated_rows(rows)
        if identity_of(alike[0]) in deciding and len({r.get("output") for r in alike}) < len(alike)
    ):
        notices.append(
            f"one rating applies to several rows of the results: {names_in_doubt}. Check which "
            "scans are left out, or give each row its own subject or session in both tables."
        )
    return notices
