"""The CEC 2005 and 2014 suites. Their shifts and rotations come from opfunu.

opfunu evaluates one point at a time. The functions that the papers use are therefore written here
for whole batches, and the others are left to it.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from mrseg.errors import InputError
from mrseg.optimize.benchmark import formulas as f

DIMENSIONS = (10, 30, 50, 100)  # The first is the default.


class _Form(NamedTuple):
    """A plain formula, taken at `scale` times the shifted and rotated point, plus `offset`."""

    formula: Callable[[np.ndarray], np.ndarray]
    scale: float = 1
    offset: float = 0


_FORMS = {
    (2005, 1): _Form(f.sphere),
    (2005, 2): _Form(f.schwefel_1_2),  # opfunu's own leaves out the last coordinate
    (2005, 5): _Form(f.schwefel_2_21),
    (2005, 6): _Form(f.rosenbrock, offset=1),
    (2005, 7): _Form(f.griewank),
    (2005, 9): _Form(f.rastrigin),
    (2005, 10): _Form(f.rastrigin),
    (2005, 11): _Form(f.weierstrass),
    (2014, 1): _Form(f.elliptic),
    (2014, 2): _Form(f.bent_cigar),
    (2014, 3): _Form(f.discus),
    (2014, 4): _Form(f.rosenbrock, 2.048 / 100, offset=1),
    (2014, 5): _Form(f.ackley),
    (2014, 6): _Form(f.weierstrass, 0.5 / 100),
    (2014, 7): _Form(f.griewank, 600 / 100),
    (2014, 8): _Form(f.rastrigin, 5.12 / 100),
    (2014, 9): _Form(f.rastrigin, 5.12 / 100),
    (2014, 10): _Form(f.folded_schwefel, 1000 / 100, offset=420.9687462275036),
}


def evaluate(year: int, number: int, x: np.ndarray) -> np.ndarray:
    """Function `number` of the suite of `year`, at the points `x`, `(n, d)`."""
    given = definition(year, number, x.shape[1])
    if (year, number) == (2005, 12):
        sines, cosines = np.sin(x) - np.sin(given.f_shift), np.cos(x) - np.cos(given.f_shift)
        return f.sphere(sines @ given.f_matrix_a.T + cosines @ given.f_matrix_b.T) + given.f_global
    if (year, number) not in _FORMS:
        return np.apply_along_axis(given.evaluate, 1, x)
    form, moved = _FORMS[year, number], x - given.f_shift
    if hasattr(given, "f_matrix"):
        # The rotations of 2005 multiply from the right, and all other matrices from the left.
        from_right = year == 2005 and number != 5
        moved = moved @ (given.f_matrix if from_right else given.f_matrix.T)
    return form.formula(form.scale * moved + form.offset) + given.f_global


@cache
def definition(year: int, number: int, dimension: int) -> Any:
    """opfunu's object, which holds a function's box, minimum and constants."""
    name = f"cec{year}-f{number}"
    # opfunu is optional and slow to import, so only the CEC functions ask for it.
    try:
        from opfunu import cec_based
    except ImportError as error:
        raise InputError(
            f"{name} needs the benchmark extra: pip install '.[benchmark]'."
        ) from error
    kind = getattr(cec_based, f"F{number}{year}")
    # The rotations of 2005 were published for up to 50 dimensions.
    supported = kind().dim_supported or DIMENSIONS
    allowed = [size for size in DIMENSIONS if size in supported]
    if dimension not in allowed:
        *smaller, largest = map(str, allowed)
        raise InputError(
            f"{name} has {', '.join(smaller)} or {largest} dimensions, not {dimension}."
        )
    return kind(ndim=dimension)
