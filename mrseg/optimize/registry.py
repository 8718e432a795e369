"""Find optimizers by name: our own, and those that other packages register."""

from collections.abc import Mapping
from importlib.metadata import EntryPoint, entry_points

from mrseg.errors import InputError, unknown
from mrseg.optimize.arfo import Arfo
from mrseg.optimize.base import Optimizer
from mrseg.optimize.bee_colony import BeeColony
from mrseg.optimize.ccga import Ccga
from mrseg.optimize.cde import Cde
from mrseg.optimize.csa import Csa
from mrseg.optimize.csa_de import CsaDe
from mrseg.optimize.csa_de_eda import CsaDeEda
from mrseg.optimize.de import De
from mrseg.optimize.de_eda import DeEda
from mrseg.optimize.eda import Eda
from mrseg.optimize.ga import Ga
from mrseg.optimize.gps import Gps
from mrseg.optimize.harfo import Harfo
from mrseg.optimize.pattern_search import PatternSearch
from mrseg.optimize.pcde import Pcde
from mrseg.optimize.pso import Pso
from mrseg.settings import build

ENTRY_POINT_GROUP = "mrseg.optimizers"
DEFAULT = "csa-de-eda"

BUILT_IN: dict[str, type[Optimizer]] = {
    "csa-de-eda": CsaDeEda,
    "csa-de": CsaDe,
    "csa": Csa,
    "de": De,
    "eda": Eda,
    "de-eda": DeEda,
    "arfo": Arfo,
    "harfo": Harfo,
    "abc": BeeColony,
    "pso": Pso,
    "ccga": Ccga,
    "ga": Ga,
    "pattern-search": PatternSearch,
    "gps": Gps,
    "cde": Cde,
    "pcde": Pcde,
}


def optimizer_names() -> list[str]:
    return list(dict.fromkeys([*BUILT_IN, *_plugins()]))


def optimizer_class(name: str) -> type[Optimizer]:
    if name in BUILT_IN:
        return BUILT_IN[name]
    if name not in _plugins():
        raise unknown("optimizer", name, optimizer_names())
    try:
        kind = _plugins()[name].load()
    except Exception as error:
        raise InputError(f"the plug-in optimizer '{name}' cannot be loaded: {error}") from error
    if not (isinstance(kind, type) and issubclass(kind, Optimizer)):
        raise InputError(f"the plug-in '{name}' is not a subclass of mrseg.optimize.Optimizer.")
    return kind


def make_optimizer(name: str, options: Mapping[str, object] | None = None) -> Optimizer:
    """The optimizer called `name`, with `options` in place of its defaults."""
    return build(optimizer_class(name), options or {}, "optimizer.")


def _plugins() -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=ENTRY_POINT_GROUP)}
