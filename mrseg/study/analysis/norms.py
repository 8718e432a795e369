"""Fit each measure's norm to a study's controls, and predict each scan's value from it."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mrseg.errors import listed
from mrseg.evaluation.norms import NOBODY, Prediction, Predictors, predict
from mrseg.measures import Measure
from mrseg.study.analysis.controls import Cohorts, on_differences, other_methods
from mrseg.study.analysis.covariates import Covariates, read_covariates
from mrseg.study.analysis.sample import Sample
from mrseg.study.table.results import identity_of, values_of
from mrseg.study.table.visits import timeline_of_rows

MIN_CONTROLS, FEW_CONTROLS = 10, 30
MIN_IN_GROUP = 3  # controls of one sex, or at one site
# So far outside the controls' range there is a warning. The head's is a logarithm of a ratio.
AGE_TOLERANCE_YEARS, HEAD_SIZE_TOLERANCE = 0.5, 0.15
MAX_EXTRAPOLATION_YEARS = 5
CUBIC_FROM_CONTROLS = 200  # with fewer, age enters as a parabola
MAX_ZEROS = 0.1  # of the controls' values. A measure with more is not continuous


class Terms(NamedTuple):
    """What a model has beside age and site."""

    sex: bool
    head_size: bool


@dataclass(frozen=True)
class Norms:
    scans: Sample
    """Those that can be scored."""
    of_scans: Covariates
    """What the controls cannot allow for is NaN, and is left out of that scan's model."""
    controls: Sample
    """One scan of each."""
    of_controls: Covariates
    warnings: list[str]
    """Reasons to doubt the scans' centiles."""

    @property
    def on_controls(self) -> list[str]:
        """Who was left out of them, and what else was noticed."""
        said = [*self.controls.warnings, *self.controls.on_left_out()]
        return [f"among the controls, {text}" for text in said]

    @property
    def age_range(self) -> tuple[float, float]:
        return float(self.of_controls.age.min()), float(self.of_controls.age.max())

    def description(self) -> str:
        usable = np.isfinite([self.of_scans.sex, self.of_scans.head_size]).any(axis=1)
        terms = ["age", *np.array(["sex", "head size"])[usable]]
        terms += ["site"] * (len(set(self.of_controls.site)) > 1)
        *others, last = terms
        return (
            f"The centiles are based on {len(self.controls.rows)} controls aged "
            f"{self.age_range[0]:.0f} to {self.age_range[1]:.0f}, and are adjusted for "
            f"{' and '.join(filter(None, [', '.join(others), last]))}."
        )

    def predictions(
        self, measure: Measure, covariates: Covariates, people: np.ndarray
    ) -> Iterator[tuple[np.ndarray, Prediction]]:
        """The indices of those `covariates` that share a model, and its prediction for them.

        A control who is among the `people` is left out of their own prediction. Nothing is
        predicted where too few controls have the measure.
        """
        by_terms = defaultdict(list)
        for index, (_, sex, head_size, _) in enumerate(zip(*covariates, strict=True)):
            terms = Terms(not np.isnan(sex), measure.head_size and not np.isnan(head_size))
            by_terms[terms].append(index)
        values = values_of(self.controls.rows, measure.name)
        for terms, indices in by_terms.items():
            kept = self._controls_for(values, terms)
            controls, rows = self.of_controls.at(kept), np.array(indices)
            rows = rows[np.isin(covariates.site[rows], controls.site)]
            if terms.sex:
                rows = rows[np.isin(covariates.sex[rows], controls.sex)]
            if len(kept) < MIN_CONTROLS or not _is_continuous(values[kept]):
                continue
            fitted, scored = _predictors(controls, covariates.at(rows), terms)
            places = {person: place for place, person in enumerate(self.controls.people[kept])}
            left_out = np.array([places.get(person, NOBODY) for person in people[rows]], int)
            yield rows, predict(self.positive(measure, values[kept]), fitted, scored, left_out)

    def positive(self, measure: Measure, values: np.ndarray) -> np.ndarray:
        """Zero has no logarithm, so it counts as half of the controls' least other value."""
        theirs = values_of(self.controls.rows, measure.name)
        return np.where(values == 0, theirs[theirs > 0].min() / 2, values)

    def _controls_for(self, values: np.ndarray, terms: Terms) -> np.ndarray:
        _, sex, head_size, site = self.of_controls
        kept = (values >= 0) & (np.isfinite(head_size) | (not terms.head_size))
        if terms.sex:
            kept &= _has_enough(sex, sex[kept])
        return np.flatnonzero(kept & _has_enough(site, site[kept]))


def fit_norms(cohorts: Cohorts) -> Norms:
    """Choose one scan of each control, and the scans that those controls can speak for.

    Raises
    ------
    InputError
        If there are too few controls.
    """
    of_scans, of_controls = read_covariates(cohorts.scans.rows, cohorts.controls.rows, cohorts.site)
    controls, of_controls = _first_visits(cohorts.controls, of_controls, cohorts.site)
    if (count := len(controls.rows)) < MIN_CONTROLS:
        raise controls.error(
            f"{cohorts.origin}: centiles need at least {MIN_CONTROLS} controls with an age, and "
            f"there are {count}."
        )
    warnings = []
    if count < FEW_CONTROLS:
        warnings.append(
            f"there are only {count} controls. The centiles include that uncertainty, so they lie "
            f"nearer to 50 than they would with {FEW_CONTROLS} or more controls, and a real "
            "difference may be missed."
        )

    low, high = of_controls.age.min(), of_controls.age.max()
    beyond = _beyond(of_scans.age, of_controls.age)
    reasons = np.array(other_methods(cohorts), object)
    reasons[~_has_enough(of_scans.site, of_controls.site)] = (
        f"fewer than {MIN_IN_GROUP} controls have the same {cohorts.site}"
    )
    reasons[beyond > MAX_EXTRAPOLATION_YEARS] = (
        f"the age is over {MAX_EXTRAPOLATION_YEARS} years outside the controls' range of {low:.0f} "
        f"to {high:.0f}"
    )
    reasons[np.isnan(beyond)] = "the age is missing, or is not a number"
    scans, of_scans = cohorts.scans.without(reasons), of_scans.at(reasons == "")
    of_scans, said = _with_usable_covariates(scans, of_scans, of_controls)
    warnings += said + list(on_differences(cohorts._replace(scans=scans, controls=controls)))
    return Norms(scans, of_scans, controls, of_controls, warnings)


def _first_visits(
    controls: Sample, covariates: Covariates, site: str | None
) -> tuple[Sample, Covariates]:
    """A mean of several visits would have less noise than the scans that it is to judge."""
    reasons = np.where(np.isnan(covariates.age), "the age is missing", "").astype(object)
    reasons[np.isnan(covariates.site)] = f"{site} is missing"
    controls, covariates = controls.without(reasons), covariates.at(reasons == "")
    ranks = [timing.rank or 0 for timing in timeline_of_rows(controls.rows).timings]
    order = np.lexsort((np.array([identity_of(row).key for row in controls.rows]), np.array(ranks)))
    firsts = order[np.unique(controls.people[order], return_index=True)[1]]
    rows = [controls.rows[index] for index in firsts]
    return Sample(rows, controls.left_out, controls.warnings), covariates.at(firsts)


def _with_usable_covariates(
    scans: Sample, of_scans: Covariates, of_controls: Covariates
) -> tuple[Covariates, list[str]]:
    """Sex and head size count where the scan and most controls have them. Also warnings."""
    enough = max(MIN_CONTROLS, len(of_controls.age) / 2)
    has_sex = _has_enough(of_scans.sex, of_controls.sex)
    has_sex &= _has_enough(of_controls.sex, of_controls.sex).sum() >= enough
    sizes = of_controls.head_size[np.isfinite(of_controls.head_size)]
    has_size = np.isfinite(of_scans.head_size) & (len(sizes) >= enough)
    is_odd = _beyond(np.log(of_scans.head_size), np.log(sizes)) > HEAD_SIZE_TOLERANCE
    is_beyond = _beyond(of_scans.age, of_controls.age) > AGE_TOLERANCE_YEARS
    near = [np.count_nonzero(abs(of_controls.age - age) <= 10) for age in of_scans.age]
    cautions = {
        "the centiles are not adjusted for sex, as it is not known or too few controls have the "
        "same sex": ~has_sex,
        "the centiles are not adjusted for head size, as the scan or the controls are "
        "skull-stripped": ~has_size,
        "the centiles are extrapolated, as no control has a head of that size": has_size & is_odd,
        "the centiles are extrapolated, as the age is outside the controls' range": is_beyond,
        "the centiles are uncertain, as hardly any control is within ten years of that age": (
            np.less(near, MIN_IN_GROUP) & ~is_beyond
        ),
    }
    warnings = [
        f"{caution}: {listed(identity_of(scans.rows[at]) for at in np.flatnonzero(applies))}."
        for caution, applies in cautions.items()
        if applies.any()
    ]
    return of_scans._replace(
        sex=np.where(has_sex, of_scans.sex, np.nan),
        head_size=np.where(has_size, of_scans.head_size, np.nan),
    ), warnings


def _beyond(values: np.ndarray, of_controls: np.ndarray) -> np.ndarray:
    """How far each lies outside the controls' range. It is negative within that."""
    low, high = of_controls.min(initial=np.inf), of_controls.max(initial=-np.inf)
    return np.maximum(low - values, values - high)


def _has_enough(groups: np.ndarray, of_controls: np.ndarray) -> np.ndarray:
    """Whether `MIN_IN_GROUP` controls are in each of the `groups`."""
    codes, counts = np.unique(of_controls, return_counts=True)
    return np.isin(groups, codes[counts >= MIN_IN_GROUP])


def _is_continuous(values: np.ndarray) -> bool:
    return bool((values == 0).mean() <= MAX_ZEROS and len(set(values)) > 2)


def _predictors(controls: Covariates, scans: Covariates, terms: Terms) -> list[Predictors]:
    """A column is dropped if the earlier ones determine it, or would without one control."""
    degree = 3 if len(controls.age) >= CUBIC_FROM_CONTROLS else 2

    def columns(each: Covariates) -> np.ndarray:
        decades = (each.age - controls.age.mean()) / 10
        found = [each.site == site for site in np.unique(controls.site)]
        found += [np.log(each.head_size / np.median(controls.head_size))] if terms.head_size else []
        found += [each.sex == sex for sex in np.unique(controls.sex)[1:]] if terms.sex else []
        return np.column_stack([*found, *(decades**power for power in range(1, degree + 1))])

    design = columns(controls)
    kept: list[int] = []
    for column in range(design.shape[1]):
        basis, triangle = np.linalg.qr(design[:, [*kept, column]])
        has_room = len(kept) + 4 < len(design)
        if has_room and abs(triangle[-1, -1]) > 1e-8 and (basis**2).sum(axis=1).max() < 1 - 1e-6:
            kept.append(column)
    return [Predictors(columns(each)[:, kept], each.age) for each in (controls, scans)]
