from . import (
    arfo,
    base,
    bee_colony,
    benchmark,
    ccga,
    cde,
    csa,
    csa_de,
    csa_de_eda,
    de,
    de_eda,
    eda,
    ga,
    gps,
    harfo,
    minimization,
    operators,
    pattern_search,
    pcde,
    problem,
    pso,
    registry,
)
from .base import Optimizer as Optimizer
from .base import PopulationOptimizer as PopulationOptimizer
from .minimization import minimize as minimize
from .problem import Problem as Problem
