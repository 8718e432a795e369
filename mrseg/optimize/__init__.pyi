from .base import Optimizer as Optimizer
from .base import PopulationOptimizer as PopulationOptimizer
from .minimization import minimize as minimize
from .problem import Problem as Problem
