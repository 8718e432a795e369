"""Mixed models whose variances lie near zero, beside the closed form of a balanced study."""

import numpy as np
import pytest

from mrseg.evaluation.regression import fit_linear

PEOPLE = 20
GROUP = np.arange(PEOPLE) % 2


def exact_errors(values, within):
    """The REML errors of the group's effect on each column of `within` (visits, k).

    In a balanced study, the covariance of the people's own coefficients is the sample's, except
    that eigenvalues below the noise are pooled with it (Amemiya, 1985).
    """
    basis, triangle = np.linalg.qr(within)
    own = values @ basis
    squares, freedom = ((values - own @ basis.T) ** 2).sum(), values.size - own.size
    own -= np.array([own[group == GROUP].mean(axis=0) for group in (0, 1)])[GROUP]
    variances, axes = np.linalg.eigh(own.T @ own / (PEOPLE - 2))
    for variance in variances:
        if variance < squares / freedom:
            squares, freedom = squares + (PEOPLE - 2) * variance, freedom + PEOPLE - 2
    spread = np.linalg.solve(triangle, axes) ** 2 @ np.maximum(variances, squares / freedom)
    return np.sqrt(spread * 4 / PEOPLE)


def fitted_errors(values, within):
    person = np.repeat(np.arange(PEOPLE), len(within))
    columns = np.tile(within, (PEOPLE, 1))
    design = np.column_stack([columns, columns * GROUP[person, None]])
    return fit_linear(values.ravel(), design, person, columns[:, 1:]).errors[within.shape[1] :]


def test_a_groups_error_is_that_of_the_peoples_means_if_they_differ_at_all():
    rng, checked = np.random.default_rng(0), 0
    for _ in range(40):
        values = rng.normal(0, 0.2**0.5, (PEOPLE, 1)) + rng.normal(0, 0.8**0.5, (PEOPLE, 2))
        means = values.mean(axis=1)
        between = np.mean([means[group == GROUP].var(ddof=1) for group in (0, 1)])
        if 2 * between > values.var(axis=1, ddof=1).mean():
            checked += 1
            expected = np.sqrt(between * 4 / PEOPLE)
            assert fitted_errors(values, np.ones((2, 1))) == pytest.approx(expected, rel=1e-3)
    assert checked > 25


@pytest.mark.parametrize(
    "spreads",
    [(0,), (0.3,), (0, 0), (0.3, 0.2), (10, 0.2), (0, 3), (0.3, 100), (100, 0), (0.5, 0, 0.3)],
    ids=str,
)
def test_any_variance_may_be_small_or_zero(spreads):
    """`spreads` are those of the people's intercepts and slopes, where the noise's is 1."""
    rng, years = np.random.default_rng(1), np.arange(len(spreads) + 1.0)
    within = np.column_stack([np.ones(len(years)), years, years % 2])[:, : len(spreads)]
    for _ in range(20):
        values = rng.normal(0, spreads, (PEOPLE, len(spreads))) @ within.T
        values += rng.normal(size=values.shape)
        assert fitted_errors(values, within) == pytest.approx(
            exact_errors(values, within), rel=2e-3
        )
