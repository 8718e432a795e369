"""The measures that mrseg knows by name, so that any release's sidecar or table can be read.

A new measure need not be listed here: its description travels with its results.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import cache, partial

from mrseg.measures import Measure
from mrseg.structures import LOBES, PAIRED, SIDES, STRUCTURES, TISSUES

_volume = partial(
    Measure,
    "volume",
    value=None,
    unit="ml",
    head_size=True,
    label="",
    digits=".1f",
    least_spread=0.035,
)
_lesions = partial(_volume, worse="high", least_spread=0.6, negligible=1.0)
# Most scans have none, so `stats` tests them only if asked to.
_focal = partial(_lesions, head_size=False, kind="other")
_thickness = partial(Measure, "thickness", value=None, unit="mm", least_spread=0.04)
_score = partial(Measure, value=None, unit="fraction", kind="score", worse="low")
_other = partial(Measure, value=None, unit="ratio", kind="other", least_spread=0.08)
_snr = partial(
    _other,
    "snr",
    label="SNR",
    worse="low",
    meaning="Signal-to-noise ratio: the tissue's median intensity divided by its standard "
    "deviation. Higher is better.",
)

_MINOR = "Left-*", "Right-*", "Outer-CSF", *(name for name in STRUCTURES if name not in TISSUES)
_BILATERAL = *PAIRED, *(f"{lobe.title()}-Cortex" for lobe in LOBES)

# The first whose region fits, as a shell's pattern, counts. Tables keep this order of quantities.
KNOWN = (
    _volume(
        "intracranial",
        head_size=False,
        meaning="Intracranial volume: all CSF, grey and white matter within the skull, and any "
        "mass.",
    ),
    _volume(
        "CSF",
        least_spread=0.09,
        meaning="Cerebrospinal fluid, in the ventricles and around the brain.",
    ),
    _volume(
        "GM", meaning="Grey matter: the cortex of cerebrum and cerebellum, and the deep structures."
    ),
    _volume("WM", meaning="White matter, with the brain stem and any lesions."),
    _volume(
        "brain", shown_in="summary", meaning="The whole brain: grey and white matter together."
    ),
    *(
        _volume(name, shown_in="files", meaning="The sum of the left and right volumes.")
        for name in _BILATERAL
    ),
    _volume(
        "*Hippocampus",
        least_spread=0.07,
        meaning="The hippocampus. Left and right are the person's own.",
    ),
    _volume(
        "*Lateral-Ventricle",
        least_spread=0.25,
        meaning="The lateral ventricle with its temporal horn.",
    ),
    _volume(
        "WM-hypointensities",
        shown_in="files",
        meaning="White matter that is dark on the T1. It underestimates the lesion volume.",
    ),
    *(_volume(name, shown_in="files", meaning="The volume of this structure.") for name in _MINOR),
    _lesions("lesions", meaning="All white-matter lesions."),
    _lesions("periventricular-lesions", meaning="Lesions within 10 mm of the lateral ventricles."),
    _lesions("deep-lesions", meaning="Lesions over 10 mm from the lateral ventricles."),
    _focal(
        "new-lesions",
        meaning="New lesions plus the growth of existing ones, since the previous visit.",
    ),
    _focal("mass", meaning="Tumours with their oedema. They are left out of all tissue volumes."),
    _focal("cavity", meaning="Old strokes with their scar, and resections. They count as CSF."),
    _volume("?*", meaning="The volume of this label."),
    _thickness("*-Cerebral-Cortex", meaning="The mean thickness of this hemisphere's cortex."),
    _thickness("*-Cortex", shown_in="files", meaning="The mean cortical thickness of this region."),
    _other(
        "lesion_count",
        "",
        unit="count",
        digits=".4g",
        worse="high",
        least_spread=0.6,
        negligible=1.0,
        meaning="The number of separate lesions.",
    ),
    _other(
        "new_lesion_count",
        "",
        unit="count",
        digits=".4g",
        worse="high",
        least_spread=0.6,
        negligible=1.0,
        meaning="The number of lesions that are new since the previous visit.",
    ),
    _score("accuracy", "", meaning="The fraction of voxels whose label agrees with the reference."),
    _score(
        "dice",
        "?*",
        label="Dice",
        meaning="The Dice overlap with the reference labels. 100% is perfect.",
    ),
    _other(
        "threshold",
        "?*",
        unit="intensity",
        digits=".5g",
        least_spread=0.02,
        meaning="A threshold between two classes, in the image's own units.",
    ),
    _other(
        "cjv",
        "",
        label="CJV",
        worse="high",
        meaning="Coefficient of joint variation: the summed spread of the intensities in grey and "
        "white matter, divided by the difference between their medians. Noise raises it.",
    ),
    # A plain "motion" would take the name of a column that many studies have of their own.
    _other(
        "motion_rings",
        "",
        label="motion",
        digits=".3f",
        worse="high",
        least_spread=0.12,
        negligible=0.03,
        meaning="The strength of ringing from head motion. Most good scans score less than 0.02.",
    ),
    _other(
        "saturated_share",
        "",
        unit="fraction",
        shown_in="files",
        meaning="The fraction of the brain that is clipped at the highest intensity.",
    ),
    _other(
        "floored_share",
        "",
        unit="fraction",
        shown_in="files",
        meaning="The fraction of the brain that is clipped at the lowest intensity.",
    ),
    _other(
        "slice_sharpness",
        "",
        shown_in="files",
        meaning="The fine detail along the most blurred axis, divided by that along the second "
        "most blurred. It is low in a scan that was resampled from thick slices.",
    ),
    _other(
        "noise_level",
        "",
        digits=".3f",
        shown_in="files",
        meaning="The standard deviation of the noise, divided by the intensity of grey or white "
        "matter, whichever is brighter.",
    ),
    _other(
        "grey_white_contrast",
        "",
        shown_in="files",
        meaning="The difference in intensity between cortex and white matter, divided by the "
        "brighter of the two.",
    ),
    _snr("WM"),
    _snr("?*", shown_in="summary"),
    _other(
        "fraction",
        "?*",
        unit="fraction",
        shown_in="summary",
        meaning="The fraction of the brain mask that this tissue fills.",
    ),
    _other(
        "bias_field_ratio",
        "",
        worse="high",
        meaning="The 99th percentile of the bias field divided by its 1st. 1 means no bias field.",
    ),
    _other(
        "atlas_correlation",
        "",
        worse="low",
        least_spread=0.04,
        meaning="The correlation between the registered atlas and the scan. 1 is perfect.",
    ),
)
INTRACRANIAL = "volume_intracranial_ml"
FOCAL_VOLUMES = {"mass": "volume_mass_ml", "cavity": "volume_cavity_ml"}
SUMS = {
    "volume_brain_ml": ("volume_GM_ml", "volume_WM_ml"),
    **{f"volume_{n}_ml": tuple(f"volume_{side}-{n}_ml" for side in SIDES) for n in _BILATERAL},
}
"""The columns that are sums of others. They are derived on reading, so old results get them too."""


def known(quantity: str, region: str, value: float | None, key: tuple[str, ...] = ()) -> Measure:
    """A measure that is listed in `KNOWN`. `key` is its place in the sidecar."""
    listed = _listed(quantity, region)
    assert listed is not None, (quantity, region)
    return replace(listed, value=value, key=key)


def structure_volume(name: str, ml: float) -> Measure:
    """The CSF outside the ventricles has the same name as the tissue, which keeps its column."""
    return known("volume", "Outer-CSF" if name == "CSF" else name, ml, ("structures_ml", name))


def is_sum(name: str, columns: Collection[str]) -> bool:
    """Whether a column is one of `SUMS`, in a table that also has its parts among its `columns`."""
    return name in SUMS and all(part in columns for part in SUMS[name])


def sums_of(measures: Iterable[Measure]) -> list[Measure]:
    """The `SUMS` of one scan's measures. A sum has no value if one of its parts has none.

    >>> (brain,) = sums_of([known("volume", "GM", 600.0), known("volume", "WM", 500.0)])
    >>> brain.name, brain.value
    ('volume_brain_ml', 1100.0)
    """
    values, sums = {measure.name: measure.value for measure in measures}, []
    for name in SUMS:
        if is_sum(name, values) and (described := of_column(name)):
            parts = [ml for part in SUMS[name] if (ml := values[part]) is not None]
            is_complete = len(parts) == len(SUMS[name])
            sums.append(replace(described, value=sum(parts) if is_complete else None))
    return sums


@cache
def of_column(name: str) -> Measure | None:
    """The known measure that has this column in `results.csv`, without a value.

    >>> of_column("volume_GM_ml").heading, of_column("dice_WM").heading, of_column("age")
    ('GM (ml)', 'Dice WM (%)', None)
    """
    for each in KNOWN:
        region = name.removeprefix(each.quantity).removeprefix("_")
        region = region.removesuffix(f"_{each.unit}")
        if listed := _listed(each.quantity, region):
            if listed.name == name:
                return listed
            if each.quantity == "volume" and name == f"volume_{region}":  # a lab's own, unitless
                return replace(listed, unit="")
    return None


@cache
def _listed(quantity: str, region: str) -> Measure | None:
    fitting = (m for m in KNOWN if m.quantity == quantity and fnmatchcase(region, m.region))
    return next((replace(measure, region=region) for measure in fitting), None)
