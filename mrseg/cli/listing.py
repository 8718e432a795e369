"""`mrseg list`"""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Annotated

from typer import Argument

from mrseg.cli.printing import print_table
from mrseg.errors import InputError, unknown


def command(
    what: Annotated[
        str | None, Argument(help="pipelines, optimizers, functions or manifests. Default: all.")
    ] = None,
) -> None:
    """List the pipelines, optimizers, test functions and named data sets."""
    if what is not None and what not in _LISTS:
        raise unknown("list", what, _LISTS)
    for name in [what] if what else _LISTS:
        print_table([name, ""], _LISTS[name](), text_columns=2)
        print()


def _pipelines() -> Iterator[tuple[str, str]]:
    from mrseg.pipeline import definition

    for name in definition.pipeline_names():
        yield name, definition.load_pipeline(name).description


def _optimizers() -> Iterator[tuple[str, str]]:
    from mrseg.optimize import registry

    for name in registry.optimizer_names():
        try:
            optimizer = registry.make_optimizer(name)
        except InputError as error:
            yield name, str(error)
            continue
        defaults = " ".join(f"{key}={value}" for key, value in asdict(optimizer).items())
        yield name, f"{(optimizer.__doc__ or name).splitlines()[0]}\n  {defaults}"
    yield "em", "Expectation-maximisation, the usual method. For the brain pipelines only."
    yield "exact", "The exact optimum, for comparison. For lena, multilevel and lung only."


def _functions() -> Iterator[tuple[str, str]]:
    from mrseg.optimize.benchmark import functions

    for name in functions.FUNCTIONS:
        function = functions.find_function(name)
        lower, upper = function.box()
        size = "dimensions" if isinstance(function.dimensions, int) else "dimensions, or --dim"
        box = f"from {lower.min():g} to {upper.max():g}"
        yield name, f"{function.dimension} {size}; {box}; minimum {function.minimum_value():.7g}"
    for year, count in functions.CEC_SUITES.items():
        yield (
            f"cec{year}-f1 to -f{count}",
            "10, 30, 50 or, for some, 100 dimensions; with the benchmark extra",
        )


def _manifests() -> Iterator[tuple[str, str]]:
    from mrseg.study.sources import datasets

    for name in datasets.dataset_names():
        yield name, datasets.load_dataset(name).description


_LISTS = {
    "pipelines": _pipelines,
    "optimizers": _optimizers,
    "functions": _functions,
    "manifests": _manifests,
}
