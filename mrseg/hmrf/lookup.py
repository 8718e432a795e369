"""The class model's answers for millions of sites.

With one contrast they are worked out for 256 levels and looked up. With several, a chunk at a time.
"""

import numpy as np

from mrseg.hmrf.histogram import BINS, LEVELS, to_bins
from mrseg.hmrf.model import ClassModel
from mrseg.threads import in_threads

CHUNK_SITES = 2**14


def site_costs(model: ClassModel, intensities: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """`ClassModel.costs`, `(n, K)`."""
    if intensities.shape[1] == 1:
        return model.costs(LEVELS[:, None], shares).take(to_bins(intensities[:, 0]), axis=0)
    return np.vstack(
        in_threads(lambda part: model.costs(intensities[part], shares), _chunks(intensities))
    )


def site_fractions(model: ClassModel, intensities: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """`ClassModel.fractions`, `(n, K)`, as float32."""
    if intensities.shape[1] == 1:
        every_label, every_bin = np.divmod(np.arange(len(model.means) * BINS), BINS)
        table = model.fractions(LEVELS[every_bin, None], every_label).astype(np.float32)
        return table.take(labels.astype(np.uint16) * BINS + to_bins(intensities[:, 0]), axis=0)
    parts = in_threads(
        lambda part: model.fractions(intensities[part], labels[part]), _chunks(labels)
    )
    return np.vstack(parts, dtype=np.float32)


def _chunks(sites: np.ndarray) -> list[slice]:
    return [slice(start, start + CHUNK_SITES) for start in range(0, len(sites), CHUNK_SITES)]
