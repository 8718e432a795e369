"""The class model's answers for millions of sites.

They are worked out for the cells of a fine histogram, and looked up. A further contrast may be
NaN at a site, and the others then decide alone.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from mrseg._runtime.kernels import kernel
from mrseg._runtime.threads import in_slabs, in_threads
from mrseg.hmrf.histogram import BINS, LEVELS, to_bins
from mrseg.hmrf.icm import NO_ROWS, Costs
from mrseg.hmrf.model import ClassModel
from mrseg.hmrf.priors import group_means

CHUNK_CELLS = 2**12
LIKELY_PRIOR = 0.02
"""A class with a lower prior at a site is less likely to be mixed into it, in proportion."""


def site_costs(
    model: ClassModel,
    intensities: np.ndarray,
    shares: np.ndarray,
    fixed: np.ndarray | None = None,
    prior: np.ndarray | None = None,
    further: Sequence[np.ndarray] = (),
) -> Costs:
    """`ClassModel.costs`, plus any `fixed` costs and those of a `prior`, both `(n, K)`."""
    table, rows = _tabulate(partial(model.costs, shares), intensities, further)
    return Costs(table, rows, _or_empty(fixed), _or_empty(prior))


def site_fractions(
    model: ClassModel,
    intensities: np.ndarray,
    labels: np.ndarray,
    prior: np.ndarray | None = None,
    further: Sequence[np.ndarray] = (),
    columns: int | None = None,
) -> np.ndarray:
    """The volume fractions `(n, K)`, as float32, expected of sites with these labels.

    More than K `columns` leave zeros for the caller's own classes, and spare it a copy.
    """
    components = model.components
    label_of = components.membership.argmax(axis=0)
    own_fractions = components.fractions.max(axis=1)
    by_label = np.argsort(label_of, kind="stable")
    starts = np.searchsorted(label_of[by_label], np.arange(len(model.means) + 1))

    densities, rows = _tabulate(
        lambda *levels: model.guarded_densities(*levels)[by_label].T.astype(np.float32, "C"),
        intensities,
        further,
    )
    fractions = np.zeros((len(rows), columns or len(model.means)), np.float32)
    makeup = starts, components.partners[by_label], own_fractions[by_label]
    in_slabs(_share_out, len(rows), densities, rows, labels, *makeup, _or_empty(prior), fractions)
    return fractions


def _tabulate(
    function: Callable[..., np.ndarray], intensities: np.ndarray, further: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """A table of a function of each contrast's intensities, and each site's row in it."""
    if not further:
        return function(LEVELS), to_bins(intensities).astype(np.uint32)
    contrasts = np.column_stack([intensities, *further])
    rows = _joint_cells(contrasts, BINS if len(further) == 1 else BINS // 2)
    levels = group_means(contrasts, rows).T.astype(np.float32, "C")
    chunks = np.split(levels, range(CHUNK_CELLS, levels.shape[1], CHUNK_CELLS), axis=1)
    return np.vstack(in_threads(lambda chunk: function(*chunk), chunks)), rows.astype(np.uint32)


def _joint_cells(contrasts: np.ndarray, bins: int) -> np.ndarray:
    """Each site's cell among those that are filled. NaN has a bin of its own."""
    codes = np.zeros(len(contrasts), np.int64)
    for contrast in contrasts.T:
        missing = np.isnan(contrast)
        codes *= bins + 1
        codes += np.where(missing, np.uint16(bins), to_bins(np.where(missing, 0, contrast), bins))
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]


def _or_empty(values: np.ndarray | None) -> np.ndarray:
    return NO_ROWS if values is None else np.asarray(values, np.float32, "C")


@kernel
def _share_out(
    start: int,
    stop: int,
    densities: np.ndarray,
    rows: np.ndarray,
    labels: np.ndarray,
    starts: np.ndarray,
    partners: np.ndarray,
    own_fractions: np.ndarray,
    prior: np.ndarray,
    fractions: np.ndarray,
) -> None:
    """Average the fractions of the components of each site's label, by their responsibilities."""
    weights = np.empty(len(partners))
    for site in range(np.uint64(start), np.uint64(stop)):
        label, row, total, own = np.uint64(labels[site]), rows[site], 0.0, 0.0
        components = range(np.uint64(starts[label]), np.uint64(starts[label + np.uint64(1)]))
        for component in components:
            weight, partner = float(densities[row, component]), np.uint64(partners[component])
            if partner != label and len(prior):
                weight *= min(prior[site, partner] * (1 / LIKELY_PRIOR), 1.0)
            weights[component] = weight
            total += weight
            own += weight * own_fractions[component]
        scale = 1 / total
        for component in components:
            partner = np.uint64(partners[component])
            fractions[site, partner] += weights[component] * scale * (1 - own_fractions[component])
        fractions[site, label] += own * scale
