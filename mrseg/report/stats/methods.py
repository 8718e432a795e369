"""The statistical methods in words: a paragraph for a paper, and a summary for the terminal."""

import platform
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from importlib.metadata import version

import numpy as np

from mrseg.errors import counted, joined, listed
from mrseg.evaluation.regression import ROBUST_RATIO
from mrseg.quantities import INTRACRANIAL
from mrseg.report.methods import Methods
from mrseg.report.stats.effects import Effects, Model, without_intracranial
from mrseg.report.stats.names import SIGNIFICANT, capitalized, name_of, unit_of
from mrseg.version import __version__

# By the way that the paragraph cites them.
REFERENCES = {
    "Bell and McCaffrey, 2002": "Bell RM, McCaffrey DF (2002). Bias reduction in standard errors "
    "for linear regression with multi-stage samples. Survey Methodology 28, 169-181.",
    "Benjamini and Hochberg, 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false "
    "discovery rate: a practical and powerful approach to multiple testing. Journal of the Royal "
    "Statistical Society, Series B 57, 289-300.",
    "Harris et al., 2020": "Harris CR, Millman KJ, van der Walt SJ, et al. (2020). Array "
    "programming with NumPy. Nature 585, 357-362.",
    "Kenward and Roger, 1997": "Kenward MG, Roger JH (1997). Small sample inference for fixed "
    "effects from restricted maximum likelihood. Biometrics 53, 983-997.",
    "Laird and Ware, 1982": "Laird NM, Ware JH (1982). Random-effects models for longitudinal "
    "data. Biometrics 38, 963-974.",
    "Seabold and Perktold, 2010": "Seabold S, Perktold J (2010). Statsmodels: econometric and "
    "statistical modeling with Python. Proceedings of the 9th Python in Science Conference, 92-96.",
    "Virtanen et al., 2020": "Virtanen P, Gommers R, Oliphant TE, et al. (2020). SciPy 1.0: "
    "fundamental algorithms for scientific computing in Python. Nature Methods 17, 261-272.",
}
_LIBRARIES = {
    "NumPy": "Harris et al., 2020",
    "SciPy": "Virtanen et al., 2020",
    "statsmodels": "Seabold and Perktold, 2010",
}
_QUANTITIES = {
    "volume": ("volume", "volumes"),
    "thickness": ("cortical thickness", "cortical thicknesses"),
    "area": ("surface area", "surface areas"),
}
_OTHERS = "other", "others"
# A warning quotes the table's cell, as in "age was missing (coded as -999)". A paper does not.
_CELL = re.compile(r"( was (?:missing|unusable)) \(.*\)$")
_MOST_NAMED = 4  # more measures, or more groups, are only counted


def methods_text(effects: Effects) -> Methods:
    """The paragraph says only what was done in this analysis."""
    parts = _sample, _models, _predictors, _main_effects, _covariates, _logarithms, _tests
    sentences = [sentence for part in parts for sentence in part(effects)]
    paragraph = " ".join([*sentences, _correction(effects), _software()])
    return Methods(paragraph, [text for cited, text in REFERENCES.items() if cited in paragraph])


def summary(effects: Effects) -> list[str]:
    """A few sentences, with what is needed to read the table."""
    model = effects.fullest
    lines = [f"{size_of(effects)} were analysed by {_kind(effects, model)}."]
    lines.append(f"The formula is {effects.formula.strip()}.")
    for kind, models in _other_kinds(effects).items():
        lines.append(f"For {_which(models)}, with fewer scans, the model is {kind}.")
    if any(INTRACRANIAL in each.variables for each in effects.models):
        mean = " (each participant's mean over their scans)" if model.is_mixed else ""
        lines.append(f"Volumes are adjusted for intracranial volume{mean}.")
    else:
        cause = "" if effects.has_intracranial else ", because it was not measured"
        lines.append(f"Nothing is adjusted for intracranial volume{cause}.")
    if effects.site in model.variables:
        sites = len(model.variables[effects.site].levels)
        lines.append(f"All measures are adjusted for the {sites} sites in {effects.site}.")
    elif effects.site:
        lines.append(f"All scans have the same {effects.site}, so nothing is adjusted for it.")
    lines += _logarithms(effects)
    if robust := [
        f"{row['term']} on {name_of(effects.measures[row['measure']])}"
        for rows in effects.tables.values()
        for row in rows
        if row["errors"] == "robust"
    ]:
        lines.append(
            "Because variances may be unequal, robust (CR2) standard errors are used for "
            f"{listed(robust, 3)}."
        )
    for name in dict.fromkeys(name for term in effects.terms for name in term):
        if levels := model.variables[name].levels:
            lines.append(f"For {name}, each group is compared with {levels[0]}.")
        else:
            lines.append(f"For {name}, estimates are {effects.predictors[name].per}.")
    lines += _main_effects(effects)
    if (count := len(effects.models)) > 1:
        lines.append(f"q is p corrected for {count} measures, by the false discovery rate.")
    return lines


def size_of(effects: Effects) -> str:
    """Of all the scans that any model uses."""
    scans, people = _used(effects)
    return (
        f"{people} participants" if scans == people else f"{scans} scans of {people} participants"
    )


def _used(effects: Effects) -> tuple[int, int]:
    scans = np.unique(np.concatenate([model.scans for model in effects.models]))
    return len(scans), len({person for model in effects.models for person in model.people})


def _sample(effects: Effects) -> Iterator[str]:
    reasons = Counter(_CELL.sub(r"\1", reason) for _, reason in effects.left_out)
    (scans, people), total = _used(effects), len(effects.scans) + len(effects.left_out)
    if unused := len(effects.scans) - scans:
        reasons["no tested measure had a value"] = unused
    if len(reasons) == 1:
        verb = "was" if reasons.total() == 1 else "were"
        yield f"Of {total} scans, {reasons.total()} {verb} excluded because {next(iter(reasons))}."
    elif reasons:
        causes = joined(f"{count} because {reason}" for reason, count in reasons.most_common())
        yield f"Of {total} scans, {reasons.total()} were excluded: {causes}."
    if effects.people_left_out and total > people + effects.people_left_out:
        yield f"This left {counted(effects.people_left_out, 'participant')} without a scan."
    size = f"{size_of(effects)}, with one scan each" if scans == people else size_of(effects)
    yield f"The analysis included {size}{'' if reasons else ', and no scan was excluded'}."
    for reason, count in effects.kept.items():
        yield f"It included {counted(count, 'scan')} {reason}."
    if incomplete := [model for model in effects.models if len(model.values) < scans]:
        fewest = min(len(model.values) for model in incomplete)
        at_least = "at least " if any(len(each.values) > fewest for each in incomplete) else ""
        yield (
            f"For {_which(incomplete)}, scans without a value were omitted, which left "
            f"{at_least}{fewest} scans."
        )


def _models(effects: Effects) -> Iterator[str]:
    models, kind = list(effects.model_of.values()), _kind(effects, effects.fullest)
    if len(models) == 1:
        yield f"{capitalized(_which(models))} was analysed by {kind}."
    elif len(models) <= _MOST_NAMED:
        yield f"{capitalized(_which(models))} were each analysed by {kind}."
    else:
        yield f"Each of {_by_quantity(models)} was analysed by {kind}."
    for other, with_fewer in _other_kinds(effects).items():
        yield f"For {_which(with_fewer)}, with fewer scans, the model was {other}."
    if any(model.is_mixed for model in models):
        has_slopes = any(model.slopes.names for model in models)
        covariance = ", with an unstructured covariance of the random effects" * has_slopes
        yield (
            "Mixed models (Laird and Ware, 1982) were fitted by restricted maximum "
            f"likelihood{covariance}."
        )
    if lacking := dict.fromkeys(name for model in models for name in model.slopes.lacking):
        columns = joined(effects.predictors[name].name for name in lacking)
        some = "" if all(model.slopes.lacking for model in models) else " in every model"
        yield f"The data were too few to estimate a random slope for {columns}{some}."


def _by_quantity(models: Sequence[Model]) -> str:
    """Such as "45 volumes", or "59 measures (45 volumes and 14 cortical thicknesses)"."""
    counts = Counter(_QUANTITIES.get(model.measure.quantity, _OTHERS) for model in models)
    kinds = joined(f"{count} {nouns[count > 1]}" for nouns, count in counts.items())
    if counts.keys() == {_OTHERS}:
        return f"{len(models)} measures"
    return kinds if len(counts) == 1 else f"{len(models)} measures ({kinds})"


def _kind(effects: Effects, model: Model) -> str:
    if not model.is_mixed:
        return "linear regression (ordinary least squares)"
    slopes = [effects.predictors[name].name for name in model.slopes.names]
    noun = "random slopes" if model.slopes.matrix.shape[1] > 1 else "a random slope"
    and_slopes = f" and {noun} for {joined(slopes)}" if slopes else ""
    return f"a linear mixed model with a random intercept{and_slopes} per participant"


def _other_kinds(effects: Effects) -> dict[str, list[Model]]:
    """The models that are of another kind than the one with the most scans."""
    by_kind = defaultdict(list)
    for model in effects.models:
        by_kind[_kind(effects, model)].append(model)
    del by_kind[_kind(effects, effects.fullest)]
    return by_kind


def _predictors(effects: Effects) -> Iterator[str]:
    model = effects.fullest
    terms = [
        _predictor(effects, term[0])
        if len(term) == 1
        else f"the {' × '.join(effects.predictors[name].name for name in term)} interaction"
        for term in effects.terms
    ]
    noun = "fixed effect" if model.is_mixed else "predictor"
    yield f"The {noun} was {terms[0]}." if len(terms) == 1 else f"The {noun}s were {joined(terms)}."


def _main_effects(effects: Effects) -> Iterator[str]:
    if any(set(one) < set(other) for one in effects.terms for other in effects.terms):
        yield (
            "Predictors were not centred, so a main effect that is part of an interaction applies "
            "where the other predictor is zero or at its reference level."
        )


def _predictor(effects: Effects, column: str) -> str:
    model, predictor = effects.fullest, effects.predictors[column]
    values, levels = model.variables[column]
    if not levels and not predictor.unit and len(codes := np.unique(values)) == 2:
        return f"{predictor.name} (coded as {codes[0]:g} and {codes[1]:g})"
    if not levels:
        unit = {"": "", "year": ", in years"}.get(predictor.unit, f", in {predictor.unit}")
        return f"{predictor.name} (continuous{unit})"
    if len(levels) > _MOST_NAMED:
        return f"{predictor.name} ({len(levels)} levels, with {levels[0]} as the reference)"
    reference, *others = (
        f"{level}, n = {len(set(model.people[values == index]))}"
        for index, level in enumerate(levels)
    )
    return f"{predictor.name} (reference: {'; '.join([reference, *others])})"


def _covariates(effects: Effects) -> Iterator[str]:
    model = effects.fullest
    if effects.site in model.variables and (effects.site,) not in effects.terms:
        sites = len(model.variables[effects.site].levels)
        name = "Site" if effects.site.lower() == "site" else f"Site (defined by {effects.site})"
        yield f"{name} was included as a categorical covariate, with {sites} levels."
    adjusted = [each for each in effects.models if INTRACRANIAL in each.variables]
    if not adjusted:
        # A column of the user's own may hold the head's size, and is named among the predictors.
        cause = "" if effects.has_intracranial else ", as mrseg had not measured it"
        yield f"Intracranial volume was not added as a covariate{cause}."
    elif exceptions := without_intracranial(effects.models):
        yield f"Intracranial volume was included as a covariate, except for {exceptions}."
    elif (INTRACRANIAL,) not in effects.terms:
        yield "Intracranial volume was included as a covariate."
    if any(each.is_mixed for each in adjusted):
        yield "Each participant's intracranial volume was the mean over their scans."


def _logarithms(effects: Effects) -> Iterator[str]:
    logged = [model for model in effects.model_of.values() if model.is_log]
    if logged:
        which = "all measures" if len(logged) == len(effects.models) > 1 else _which(logged, 12)
        verb, whose = ("was", "its") if len(logged) == 1 else ("were", "their")
        yield (
            f"{capitalized(which)} {verb} log-transformed, and {whose} effects are given as "
            "percentage differences in the geometric mean."
        )
    for model in (each for each in logged if each.log_offset):
        offset = f"{model.log_offset:.3g} {unit_of(model.measure)}".strip()
        yield (
            f"Because {name_of(model.measure)} was zero in some scans, {offset} (half its smallest "
            "positive value) was added first."
        )


def _tests(effects: Effects) -> Iterator[str]:
    mixed = [model.is_mixed for model in effects.models]
    where = "" if all(mixed) else " in the mixed models"
    approximation = f", using the Kenward-Roger approximation{where} (Kenward and Roger, 1997)"
    yield (
        "Coefficients are reported with 95% confidence intervals, and were tested with two-sided "
        f"t tests{approximation * any(mixed)}."
    )
    checked = {
        (model.measure.name, name): is_robust
        for model in effects.models
        for name, is_checked, is_robust in zip(
            model.design.names, model.checked, model.fit.is_robust, strict=True
        )
        if is_checked
    }
    if checked:
        terms = dict.fromkeys(effects.coefficients[name].term for _, name in checked)
        errors = "cluster-robust" if any(mixed) else "heteroscedasticity-robust"
        yield (
            f"To allow for unequal variances, the tests of {joined(terms)} used {errors} (CR2) "
            "standard errors and their degrees of freedom (Bell and McCaffrey, 2002) wherever "
            f"these widened the confidence interval by more than {ROBUST_RATIO - 1:.0%}. This "
            f"applied to {sum(checked.values()) or 'none'} of {counted(len(checked), 'test')}."
        )


def _correction(effects: Effects) -> str:
    if len(effects.models) == 1:
        return (
            "No correction for multiple comparisons was applied, and "
            f"p < {SIGNIFICANT} was considered significant."
        )
    is_in_all = (
        len({tuple(sorted(set(m.design.names) - {INTRACRANIAL})) for m in effects.models}) == 1
    )
    measures = f"{'the' if is_in_all else 'up to'} {len(effects.models)} measures"
    return (
        f"For each coefficient, the p values of {measures} were corrected "
        "by controlling the false discovery rate (Benjamini and Hochberg, 1995), and "
        f"q < {SIGNIFICANT} was considered significant."
    )


def _software() -> str:
    libraries = [f"{name} {version(name)} ({cited})" for name, cited in _LIBRARIES.items()]
    return (
        f"Statistics were computed with mrseg {__version__} in Python "
        f"{platform.python_version()}, using {joined(libraries)}."
    )


def _which(models: Sequence[Model], most: int = _MOST_NAMED) -> str:
    if len(models) > most:
        return f"{len(models)} measures"
    return joined(name_of(model.measure) for model in models)
