"""Look at a scan with the head network: where the head lies, and what is inside its skull."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy  # it loads each of its parts at first use, and `brain-ibsr` needs none
from nibabel.affines import apply_affine, from_matvec

from mrseg._runtime.threads import in_threads
from mrseg.brain.extraction.holes import with_holes_filled
from mrseg.brain.extraction.network_input import (
    CENTRE_MM,
    COORDINATE_STEP,
    COORDINATE_UNIT_MM,
    GRID_AFFINE,
    SHAPE,
    network_input,
)
from mrseg.brain.networks.blocks import from_blocks, to_blocks
from mrseg.interpolation import regridded
from mrseg.registration.resample import coarsened, sample
from mrseg.registration.transform import MIRROR, Affine
from mrseg.volume import Volume, bounding_box, largest_piece, uncrop

if TYPE_CHECKING:
    from mrseg.brain.networks.network import Network

SIGNAL_VOXEL_MM, DARKEST_PERCENTILE = 2.0, 0.02
THINNEST_MM, FEWEST_SLICES = 40, 8

# Necks and faces vary, so a first look is aimed at a point under the crown.
BELOW_CROWN_MM, CROWN_PERCENTILE = 75, 99.7
USUAL_SCALE = 0.92  # of the template
DECIMALS = 5  # rounding keeps a shift of the origin from changing any bit
FEWEST_BLOCKS = 30  # a whole brain fills over 300
LEAST_SCALE, GREATEST_SCALE = 0.55, 1.35
# Real heads give a scatter of 3 to 4.5 mm, and more if they are seen back to front.
SURE_MM, BELIEVABLE_MM = 4.6, 7.0
GUESSES_FOLLOWED, CLEARLY_SURER = 3, 0.9
TISSUE_LEVEL = 0.1  # of the median inside the skull
SURELY_OUTSIDE, EDGE = 0.1, 0.5  # shares of a voxel
UPRIGHT = np.eye(3)
_AXES = [*UPRIGHT, *-UPRIGHT]
TURNS = [np.array([x, y, np.cross(x, y)]) for x in _AXES for y in _AXES if x @ y == 0]
"""The 24 ways in which a cube can lie."""


class HeadPrediction(NamedTuple):
    """What the network makes of a scan, on its own grid."""

    image: Volume
    """The signal that it saw. The affine leads to the scan's millimetres."""
    inside: np.ndarray
    """Each voxel's share of the inside of the skull."""
    to_scan: Affine
    """Places the template, to within a few millimetres."""
    residual_mm: float
    """How far the places that it gave lie from that affine. It is unsure if they lie far."""
    network_sha256: str

    def fraction_outside(self, signal: Volume) -> float:
        """How much of what gives a signal is not inside the skull."""
        some = signal.data[::2, ::2, ::2]
        level = TISSUE_LEVEL * np.median(self.image.data[self.inside > 0.5])
        points_mm = apply_affine(signal.affine, 2 * np.argwhere(some > level))
        return float(np.mean(sample(self.image.with_data(self.inside), points_mm) < SURELY_OUTSIDE))

    def mask_on(self, scan: Volume) -> np.ndarray:
        """The inside of the skull, in one piece. Its shares put the edge between its voxels."""
        largest = largest_piece(self.inside > EDGE)
        core = scipy.ndimage.binary_erosion(with_holes_filled(largest))
        inside = np.where(core, 1, self.inside * scipy.ndimage.binary_dilation(largest))

        to_voxels = np.linalg.inv(scan.affine) @ self.image.affine
        voxels = apply_affine(to_voxels, np.argwhere((inside > 0) & ~core))
        starts = np.clip(voxels.min(axis=0), 0, scan.data.shape).astype(int)
        stops = np.clip(voxels.max(axis=0) + 1, 0, scan.data.shape).astype(int)
        box = tuple(map(slice, starts, stops))
        shares = Affine(np.eye(4)).resample(self.image.with_data(inside), scan.cropped(box))
        return uncrop(shares > EDGE, box, scan.data.shape)


def downsampled_foreground(scan: Volume, foreground: np.ndarray) -> Volume:
    """The `foreground` in voxels of about 2 mm, from 0 for no signal."""
    box = bounding_box(foreground)
    part, within = scan.cropped(box), foreground[box]
    some = part.data[::2, ::2, ::2][within[::2, ::2, ::2]]
    darkest = np.percentile(some if len(some) else part.data[within], DARKEST_PERCENTILE)
    signal = np.subtract(part.data, np.float32(darkest), dtype=np.float32)
    signal.clip(0, out=signal)
    with np.errstate(invalid="ignore"):
        signal *= within  # what is no number stays so, and `coarsened` takes it for 0
    return coarsened(part.with_data(signal), SIGNAL_VOXEL_MM)


def is_too_thin(signal: Volume) -> bool:
    """Whether it is a slab, in which no look could find a head."""
    shape = np.array(signal.data.shape)
    return bool((signal.spacing * shape).min() < THINNEST_MM or shape.min() < FEWEST_SLICES)


def initial_prediction(
    signal: Volume, network: "Network", turn: np.ndarray = UPRIGHT
) -> HeadPrediction | None:
    """At a head that lies within about 45° of a `turn` `(3, 3)`. None if it sees no head.

    `signal` has voxels of about 2 mm, and is 0 where there is no signal.
    """
    some = signal.data[::2, ::2, ::2]
    upright = apply_affine(signal.affine, 2 * np.argwhere(some > some.mean())) @ turn
    if not len(upright):
        return None
    level = np.percentile(upright[:, 2], CROWN_PERCENTILE) - BELOW_CROWN_MM
    middle = turn @ [*upright[upright[:, 2] > level, :2].mean(axis=0), level]
    linear = USUAL_SCALE * turn
    return _look(signal, network, from_matvec(linear, middle - linear @ CENTRE_MM))


def find_head(
    signal: Volume, network: "Network", first: HeadPrediction | None
) -> HeadPrediction | None:
    """Look closer than the `first` look did. None if there is no head, whichever way is up."""
    upright = _closer_look(signal, network, first.to_scan) if first else None
    if upright and upright.residual_mm < SURE_MM:
        return upright

    # Analyze files, above all, often do not say which way is up.
    def guess_at(turn: np.ndarray) -> tuple[float, Affine] | None:
        head = initial_prediction(signal, network, turn)
        return (head.residual_mm, head.to_scan) if head else None

    guesses = sorted(filter(None, in_threads(guess_at, TURNS)), key=lambda guess: guess[0])
    heads = (_closer_look(signal, network, guess) for _, guess in guesses[:GUESSES_FOLLOWED])
    best = min(filter(None, heads), key=lambda head: head.residual_mm, default=None)
    if upright and (best is None or best.residual_mm > CLEARLY_SURER * upright.residual_mm):
        best = upright
    return best if best and best.residual_mm < BELIEVABLE_MM else None


def _closer_look(signal: Volume, network: "Network", guess: Affine) -> HeadPrediction | None:
    """With the head upright and in the middle. Its mirror image is a second opinion."""
    frame = guess.similarity(CENTRE_MM).matrix
    plain, mirrored = in_threads(lambda f: _look(signal, network, f), (frame, frame @ MIRROR))
    if plain is None or mirrored is None:
        return None
    return HeadPrediction(
        plain.image,
        (plain.inside + mirrored.inside[::-1]) / 2,
        Affine((plain.to_scan.matrix + mirrored.to_scan.matrix @ MIRROR) / 2),
        (plain.residual_mm + mirrored.residual_mm) / 2,
        network.sha256,
    )


def _look(signal: Volume, network: "Network", frame: np.ndarray) -> HeadPrediction | None:
    """`frame` is a guess at the template's placement."""
    to_padded = from_matvec(np.eye(3), np.ones(3)) @ np.linalg.inv(signal.affine)
    affine = frame @ GRID_AFFINE
    to_voxels = (to_padded @ affine).round(DECIMALS)
    image = Volume(regridded(np.pad(signal.data, 1), to_voxels, SHAPE), affine)
    blocks, places = network(to_blocks(network_input(image.data)[None]))
    (inside,) = (1 + np.tanh(from_blocks(blocks) / 2)) / 2  # the logistic function

    middles = (np.s_[COORDINATE_STEP // 2 :: COORDINATE_STEP],) * 3
    known = (inside[middles] > 0.5) & (image.data[middles] > 0)
    if known.sum() < FEWEST_BLOCKS:
        return None
    in_scan = apply_affine(affine, COORDINATE_STEP * np.argwhere(known) + (COORDINATE_STEP - 1) / 2)
    to_template, residual_mm = _fit(in_scan, CENTRE_MM + COORDINATE_UNIT_MM * places[:, known].T)
    if to_template is None:
        return None
    return HeadPrediction(image, inside, to_template.inverse(), residual_mm, network.sha256)


def _fit(points: np.ndarray, places: np.ndarray) -> tuple[Affine | None, float]:
    """The affine from one to the other by least squares, and the RMS of what it leaves."""
    design = np.column_stack([points, np.ones(len(points))])
    rows = np.linalg.lstsq(design, places)[0].T
    scatter = float(np.sqrt(np.square(design @ rows.T - places).sum(axis=1).mean()))
    affine = Affine(from_matvec(rows[:, :3], rows[:, 3]))
    is_a_head = 1 / GREATEST_SCALE < min(affine.scales) <= max(affine.scales) < 1 / LEAST_SCALE
    return (affine if is_a_head else None), scatter
