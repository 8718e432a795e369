"""What a simulated mass or cavity is made of, such as oedema, necrosis or gliosis."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mrseg.registration.smoothing import gaussian
from mrseg.training.simulation.fields import ramp, smooth_noise
from mrseg.training.simulation.focal_sites import Site
from mrseg.volume import Volume

Fractions = Mapping[str, np.ndarray]


class FocalLesion(NamedTuple):
    components: Fractions
    """How much of each voxel each component replaces. A later one covers the earlier ones."""
    extent: np.ndarray
    """The fraction of each voxel that an expert would outline."""


def draw_mass(
    site: Site, tissues: Fractions, grid: Volume, rng: np.random.Generator
) -> FocalLesion:
    """Draw a tumour with its oedema.

    Parameters
    ----------
    site : Site
        The tumour's kind and outline.
    tissues : mapping of str to array (*grid)
        The partial-volume fractions of `patient.TISSUES`, after the brain was displaced.
    grid : Volume
        Only its shape and its voxel size are read.
    rng : numpy.random.Generator
        The only source of randomness.
    """
    uniform, parenchyma = rng.uniform, tissues["grey"] + tissues["white"]
    is_low_grade, is_meningioma = site.kind == "low-grade glioma", site.kind == "meningioma"
    compartment = _compartment(site, tissues, crossing=rng.choice([0, 0.5, 1], p=(0.55, 0.3, 0.15)))
    swollen = ramp((site.depth_mm + uniform(0, 28)) / 14) * tissues["sulci"] * compartment
    if is_meningioma:
        room = tissues["inside"]
    else:
        room = np.minimum(parenchyma + tissues["sulci"] + ramp(site.depth_mm / 4 - 1), 1)
        room *= compartment * tissues["inside"]
    softness_mm = uniform(3, 9) if is_low_grade else uniform(1.5, 4)
    solid = ramp(site.depth_mm / softness_mm) * room

    if is_low_grade or (is_meningioma and rng.random() < 0.5):
        reach_mm = uniform(-4, 8)
    else:
        reach_mm = uniform(2, 30)
    reach = reach_mm * (1 + uniform(0.2, 0.55) * smooth_noise(grid, uniform(22, 45), rng))
    within_mm = site.depth_mm + reach + uniform(0.5, 2.5) * smooth_noise(grid, 9, rng)
    # Oedema spreads along the white matter like fingers. It reaches the cortex only near the mass.
    in_grey = ramp((within_mm - reach_mm * uniform(0.3, 1.3)) / 8) * uniform(0.3, 1)
    oedema = ramp(within_mm / uniform(2, 9)) * tissues["white"] + in_grey * tissues["grey"]
    oedema *= compartment

    # The anatomy shows through a tumour that infiltrates it.
    opacity = uniform(0.55, 1) if is_low_grade else 1
    fading = 1 - max(uniform(-0.4, 0.6), 0) * np.clip(-site.depth_mm / max(reach_mm, 4), 0, 1)
    components = {"swollen cortex": swollen, "oedema": fading * oedema}
    components["meningioma" if is_meningioma else "tumour"] = opacity * solid
    if not is_meningioma:
        components |= _inner_components(site, solid, grid, rng)
    extent = _smoothed(np.maximum(solid, oedema), 0.8)
    return FocalLesion(components, np.maximum(ramp((extent - 0.42) * 3), solid) * tissues["inside"])


def _inner_components(
    site: Site, solid: np.ndarray, grid: Volume, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """An enhancing rim or nodule, a necrotic or cystic centre, and blood."""
    uniform, components = rng.uniform, {}
    is_low_grade = site.kind == "low-grade glioma"
    pattern = smooth_noise(grid, uniform(7, 18), rng)
    depth_mm = site.depth_mm - max(uniform(-0.5, 0.3), 0) * site.radius_mm * (1 + pattern / 2)
    if not is_low_grade:
        components["enhancing"] = solid * ramp(depth_mm / 2)
    if rng.random() < (0.25 if is_low_grade else 0.8):
        wall_mm = uniform(2, 3 + site.radius_mm * 0.4) * np.exp(uniform(0.2, 0.7) * pattern)
        components["necrosis"] = solid * ramp((depth_mm - wall_mm) / uniform(1.5, 6))
    if rng.random() < 0.25:
        spots = smooth_noise(grid, uniform(6, 16), rng) - uniform(0.4, 1.5)
        components["blood"] = solid * ramp(spots) * ramp(site.depth_mm / 4 - 0.5)
    return components


def draw_cavity(
    site: Site, tissues: Fractions, grid: Volume, rng: np.random.Generator
) -> FocalLesion:
    """Draw an old infarct or a resection, with its scar.

    The parameters are those of `draw_mass`.
    """
    uniform, parenchyma = rng.uniform, tissues["grey"] + tissues["white"]
    is_infarct = site.kind == "infarct"
    compartment = _compartment(site, tissues, crossing=0)
    if is_infarct and rng.random() < 0.8:  # its arteries come from the posterior circulation
        compartment = compartment * (1 - tissues["thalamus"])
    scar_mm = uniform(1, 14) if is_infarct else uniform(0.5, 6)
    scar_mm = min(scar_mm, 0.7 * site.radius_mm) * np.exp(0.45 * smooth_noise(grid, 22, rng))
    scar = ramp(site.depth_mm / uniform(2, 7)) * compartment
    # The scar is widest in the white matter. The cortex mostly gives way to fluid at once.
    deep = ramp((_smoothed(tissues["white"], 1.5) - uniform(0, 0.5)) * 2)
    fluid = ramp((site.depth_mm - scar_mm * (0.3 + 0.7 * deep)) / uniform(2, 6)) * compartment
    if is_infarct:
        strands = 1 - abs(smooth_noise(grid, uniform(8, 20), rng)) / uniform(0.3, 0.9)
        islands = ramp(smooth_noise(grid, uniform(10, 24), rng) - uniform(0.2, 2.2))
        ribbon = tissues["grey"] * ramp(smooth_noise(grid, 25, rng) + uniform(-2, 0.6))
        fluid *= 1 - np.maximum(np.maximum(uniform(0, 0.6) * strands, islands), 0.7 * ribbon)
    # Tissue remains between the cavity and the ventricle.
    fluid *= 1 - uniform(0, 1) * ramp(4 * _smoothed(tissues["ventricles"], 0.8) - 0.6)
    components = {"gliosis": scar * parenchyma, "fluid": fluid * (parenchyma + tissues["sulci"])}
    former_brain = np.clip(ramp((_smoothed(parenchyma, 2) - 0.3) * 5) - tissues["ventricles"], 0, 1)
    return FocalLesion(components, scar * np.maximum(parenchyma, former_brain) * tissues["inside"])


def _compartment(site: Site, tissues: Fractions, crossing: float) -> np.ndarray:
    """1 on the lesion's side of the falx and the tentorium.

    With a `crossing` of 0.5 it includes the other side's deep white matter, as a glioma reaches it
    through the corpus callosum. With 1 it includes all of that side.
    """
    below = ramp((_smoothed(tissues["hindbrain"], 2) - 0.25) * 6)
    level, side = (
        part if part[site.centre] > 0.5 else 1 - part for part in (below, tissues["left"])
    )
    if crossing:
        side = np.maximum(side, ramp((_smoothed(tissues["white"], 1.5) + 1.4 * crossing - 1.2) * 5))
    return level * side


def _smoothed(fractions: np.ndarray, sigma_voxels: float) -> np.ndarray:
    return gaussian(fractions[..., None], sigma_voxels)[..., 0]
