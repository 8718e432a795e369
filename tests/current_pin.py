"""The default pipeline's volumes and thickness on simulated scans, pinned to within 0.5%.

`make pin` runs this file. It rewrites current_pin.json, and prints what moved.
"""

import json
from pathlib import Path

import numpy as np
from nibabel.affines import apply_affine
from pinned_cases import asymmetric_fractions, asymmetric_head

import mrseg
from mrseg.brain import phantom
from mrseg.quantities import SUMS

FILE = Path(__file__).with_suffix(".json")
TOLERANCE = 0.005
SMALLEST_CHANGE = 0.002  # in ml or mm, for a value near zero
# It is a few scattered voxels here, which another processor's rounding changes by up to 0.8%.
WIDER_TOLERANCES = {"volume_WM-hypointensities_ml": 0.03}


def t1_head():
    return mrseg.segment(asymmetric_head(), extras=["thickness"], threads=2)


def t1_with_flair():
    fractions, affine = asymmetric_fractions(2)
    points_mm = apply_affine(affine, np.moveaxis(np.indices(fractions.shape[:3]), 0, -1))
    lesions = np.linalg.norm(points_mm - (24, -14, 28), axis=-1) < 7
    rng = np.random.default_rng(4)
    t1 = phantom.simulate(fractions, rng) * np.where(lesions, 0.8, 1)
    flair = np.where(lesions, 1.7, fractions @ (0.15, 1.15, 1)) + rng.normal(0, 0.05, t1.shape)
    return mrseg.segment(mrseg.Volume(t1, affine), flair=mrseg.Volume(np.abs(flair), affine))


def t2_brain():
    fractions, affine = asymmetric_fractions(2)
    t2 = phantom.simulate(fractions, np.random.default_rng(5), contrast="t2")
    return mrseg.segment(mrseg.Volume(t2, affine), settings={"mixture.contrast": "t2"})


CASES = {case.__name__: case for case in (t1_head, t1_with_flair, t2_brain)}


def measured(case):
    measures = CASES[case]().measures
    sizes = {name: value for name, value, unit in measures if unit in ("ml", "mm")}
    return {name: round(value, 4) for name, value in sizes.items() if name not in SUMS}


def moved(pinned, current):
    """A line for each measure that is outside the tolerance, or that only one of the two has."""
    for name in pinned | current:
        before, now = pinned.get(name), current.get(name)
        if before is None or now is None:
            yield f"{name}: {before} to {now}"
        elif abs(now - before) > max(
            WIDER_TOLERANCES.get(name, TOLERANCE) * before, SMALLEST_CHANGE
        ):
            yield f"{name}: {before} to {now}" + (f" ({now / before - 1:+.1%})" if before else "")


if __name__ == "__main__":
    old, new = json.loads(FILE.read_bytes()), {case: measured(case) for case in CASES}
    lines = [f"{case}: {line}" for case in new for line in moved(old.get(case, {}), new[case])]
    FILE.write_text(json.dumps(new, indent=1) + "\n")
    print("\n".join(lines) or "Nothing moved by more than the tolerance.")
