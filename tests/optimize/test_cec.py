"""The CEC suites, against opfunu's own evaluation and the suites' definitions."""

import numpy as np
import pytest
from opfunu import cec_based

from mrseg.errors import InputError
from mrseg.optimize.benchmark.functions import find_function

IN_THE_PAPERS = [(2005, n) for n in (1, 5, 6, 7, 9, 10, 11, 12)] + [(2014, n) for n in range(1, 11)]


@pytest.mark.parametrize(("year", "number"), [*IN_THE_PAPERS, (2014, 12)])
@pytest.mark.parametrize("dimension", [10, 30])
def test_a_batch_has_the_values_that_opfunu_gives_one_by_one(year, number, dimension):
    function = find_function(f"cec{year}-f{number}", dimension)
    theirs = getattr(cec_based, f"F{number}{year}")(ndim=dimension)
    points = np.random.default_rng(0).uniform(*function.box(), (8, dimension))
    points[0], points[1] = theirs.x_global, theirs.x_global + 0.01
    assert function.formula(points) == pytest.approx([*map(theirs.evaluate, points)], rel=1e-9)
    assert function.formula(points)[0] == pytest.approx(function.minimum_value(), abs=1e-8)


@pytest.mark.parametrize("dimension", [10, 100])
def test_every_coordinate_counts_in_schwefels_problem(dimension):
    """A step along coordinate i enters the partial sums from i on."""
    function = find_function("cec2005-f2", dimension)
    steps = cec_based.F22005(ndim=dimension).x_global + np.eye(dimension)
    assert function.formula(steps) + 450 == pytest.approx(np.arange(dimension, 0, -1))


def test_a_dimension_without_published_constants_is_refused():
    with pytest.raises(InputError, match="cec2005-f7 has 10, 30 or 50 dimensions, not 100"):
        find_function("cec2005-f7", 100)
    with pytest.raises(InputError, match="10, 30, 50 or 100 dimensions, not 7"):
        find_function("cec2014-f1", 7)
