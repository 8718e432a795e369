"""The papers' test functions. Each takes `(n, d)` points and returns `(n,)` values."""

import numpy as np
import scipy  # SciPy loads `spatial` at its first use.
from numpy.polynomial.chebyshev import Chebyshev

from mrseg.optimize.benchmark.iceo_constants import A, C

Array = np.ndarray


def sphere(x: Array) -> Array:
    return (x**2).sum(axis=1)


def rosenbrock(x: Array) -> Array:
    return (100 * (x[:, 1:] - x[:, :-1] ** 2) ** 2 + (1 - x[:, :-1]) ** 2).sum(axis=1)


def langerman(x: Array) -> Array:
    squares = _squared_distances(x, A[:5])
    return -(np.exp(-squares / np.pi) * np.cos(np.pi * squares)) @ C[:5]


def foxholes(x: Array) -> Array:
    return -(1 / (_squared_distances(x, A) + C)).sum(axis=1)


def michalewicz(x: Array) -> Array:
    """The epistatic form: each pair of coordinates is first turned by π/6."""
    y, paired = x.copy(), x.shape[1] // 2 * 2
    turned = (x[:, 0:paired:2] + 1j * x[:, 1:paired:2]) * np.exp(1j * np.pi / 6)
    y[:, 0:paired:2], y[:, 1:paired:2] = turned.real, turned.imag
    return -(np.sin(y) * np.abs(np.sin(_ranks(x) * y**2 / np.pi)) ** 20).sum(axis=1)


def chebychev(x: Array) -> Array:
    """How far a polynomial, highest power first, is from staying in ±1 and rising as T does."""
    degree = x.shape[1] - 1
    values = x @ np.vander([*np.linspace(-1, 1, 101), 1.2, -1.2], degree + 1).T
    excess = np.maximum(np.abs(values[:, :-2]) - 1, 0)
    shortfall = np.maximum(Chebyshev.basis(degree)(1.2) - values[:, -2:] * [1, (-1) ** degree], 0)
    return sphere(excess) + sphere(shortfall)


def ackley(x: Array) -> Array:
    bowl, ripples = np.sqrt((x**2).mean(axis=1)), np.cos(2 * np.pi * x).mean(axis=1)
    return 20 - 20 * np.exp(-0.2 * bowl) + np.e - np.exp(ripples)


def griewank(x: Array) -> Array:
    return sphere(x) / 4000 - np.cos(x / np.sqrt(_ranks(x))).prod(axis=1) + 1


def rastrigin(x: Array) -> Array:
    return (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum(axis=1)


def noncontinuous_rastrigin(x: Array) -> Array:
    return rastrigin(np.where(np.abs(x) < 0.5, x, np.round(2 * x) / 2))


def schwefel(x: Array) -> Array:
    return (418.9828872724338 - x * np.sin(np.sqrt(np.abs(x)))).sum(axis=1)


def folded_schwefel(x: Array) -> Array:
    """CEC 2014's form: beyond ±500 it is mirrored back, and penalised."""
    beyond = np.maximum(np.abs(x) - 500, 0)
    folded = np.where(beyond > 0, np.sign(x) * (500 - np.abs(x) % 500), x)
    return schwefel(folded) + sphere(beyond / 100) / x.shape[1]


def schwefel_1_2(x: Array) -> Array:
    return sphere(x.cumsum(axis=1))


def schwefel_2_21(x: Array) -> Array:
    return np.abs(x).max(axis=1)


def schwefel_2_22(x: Array) -> Array:
    return np.abs(x).sum(axis=1) + np.abs(x).prod(axis=1)


def elliptic(x: Array) -> Array:
    return x**2 @ np.logspace(0, 6, x.shape[1])


def bent_cigar(x: Array) -> Array:
    return x[:, 0] ** 2 + 1e6 * sphere(x[:, 1:])


def discus(x: Array) -> Array:
    return 1e6 * x[:, 0] ** 2 + sphere(x[:, 1:])


def weierstrass(x: Array) -> Array:
    """Σ 2⁻ᵏ (1 − cos 2π3ᵏx), for k up to 20."""
    wave, total = np.exp(2j * np.pi * x), np.zeros(x.shape)
    for k in range(21):
        total += 0.5**k * (1 - wave.real)
        wave *= wave * wave  # Cubing triples the angle, and is far faster than a cosine.
    return total.sum(axis=1)


def penalized_1(x: Array) -> Array:
    y = (x + 1) / 4
    waves = 10 * np.sin(np.pi * (y + 1)) ** 2
    chain = waves[:, 0] + (y[:, :-1] ** 2 * (1 + waves[:, 1:])).sum(axis=1) + y[:, -1] ** 2
    return np.pi / x.shape[1] * chain + _penalty(x, 10)


def penalized_2(x: Array) -> Array:
    waves, squares = np.sin(3 * np.pi * x) ** 2, (x - 1) ** 2
    last = squares[:, -1] * (1 + np.sin(2 * np.pi * x[:, -1]) ** 2)
    chain = waves[:, 0] + (squares[:, :-1] * (1 + waves[:, 1:])).sum(axis=1) + last
    return 0.1 * chain + _penalty(x, 5)


def kowalik(x: Array) -> Array:
    rates = [0.1957, 0.1947, 0.1735, 0.16, 0.0844, 0.0627, 0.0456, 0.0342, 0.0323, 0.0235, 0.0246]
    b = 1 / np.array([0.25, 0.5, 1, 2, 4, 6, 8, 10, 12, 14, 16])
    p, q, r, s = x.T[..., None]
    with np.errstate(divide="ignore", invalid="ignore"):
        return sphere(rates - p * (b**2 + b * q) / (b**2 + b * r + s))


def camel(x: Array) -> Array:
    a, b = x.T
    return 4 * a**2 - 2.1 * a**4 + a**6 / 3 + a * b - 4 * b**2 + 4 * b**4


def hump(x: Array) -> Array:
    """The six-hump camel, lifted above zero as in the GPS paper."""
    return camel(x) + 2


def branin(x: Array) -> Array:
    a, b = x.T
    valley = b - 5.1 / (4 * np.pi**2) * a**2 + 5 / np.pi * a - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def hartman(x: Array) -> Array:
    widths, centres = _HARTMAN[x.shape[1]]
    exponents = (widths * (x[:, None] - np.divide(centres, 1e4)) ** 2).sum(axis=2)
    return -np.exp(-exponents) @ [1, 1.2, 3, 3.2]


def shekel(x: Array, holes: int) -> Array:
    floors = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])
    return -(1 / (_squared_distances(x, _SHEKEL_CENTRES[:holes]) + floors[:holes])).sum(axis=1)


def powell(x: Array) -> Array:
    a, b, c, d = x.T
    return (a + 10 * b) ** 2 + 5 * (c - d) ** 2 + (b - 2 * c) ** 4 + 10 * (a - d) ** 4


def schaffer(x: Array) -> Array:
    """F6, with the GPS paper's constant of 1.5."""
    return 1.5 + (np.sin(np.sqrt(sphere(x))) ** 2 - 0.5) / (1 + 0.001 * sphere(x)) ** 2


def woods(x: Array) -> Array:
    a, b, c, d = x.T
    valleys = 100 * (b - a**2) ** 2 + (1 - a) ** 2 + 90 * (d - c**2) ** 2 + (1 - c) ** 2
    return valleys + 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1)


def _ranks(x: Array) -> Array:
    return np.arange(1, x.shape[1] + 1)


def _squared_distances(x: Array, centres: Array) -> Array:
    return scipy.spatial.distance.cdist(x, centres[:, : x.shape[1]], "sqeuclidean")


def _penalty(x: Array, bound: float) -> Array:
    return 100 * (np.maximum(np.abs(x) - bound, 0) ** 4).sum(axis=1)


# fmt: off
_SHEKEL_CENTRES = np.array([
    [4, 4, 4, 4], [1, 1, 1, 1], [8, 8, 8, 8], [6, 6, 6, 6], [3, 7, 3, 7],
    [2, 9, 2, 9], [5, 5, 3, 3], [8, 1, 8, 1], [6, 2, 6, 2], [7, 3.6, 7, 3.6],
])
_HARTMAN: dict[int, tuple[list[list[float]], list[list[int]]]] = {
    3: ([[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
        [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]]),
    6: ([[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14],
         [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]],
        [[1312, 1696, 5569, 124, 8283, 5886], [2329, 4135, 8307, 3736, 1004, 9991],
         [2348, 1451, 3522, 2883, 3047, 6650], [4047, 8828, 8732, 5743, 1091, 381]]),
}
# fmt: on
