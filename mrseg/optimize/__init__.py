"""Optimizers that minimise any function over a box. Subclass `Optimizer` to add one."""

import lazy_loader

__getattr__, _, _ = lazy_loader.attach_stub(__name__, __file__)

__all__ = ["Optimizer", "PopulationOptimizer", "Problem", "minimize"]


def __dir__() -> list[str]:
    return __all__
