"""The last stages, for `--save aparc` and `--save surfaces`. Other runs never import them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from nibabel.gifti import GiftiImage

from mrseg.brain.measures import aparc
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.brain.parcellation import parcellate, register_desikan_killiany
from mrseg.brain.priors.desikan_killiany.regions import CORTEX_LABELS, HEMISPHERES
from mrseg.brain.priors.library import Priors
from mrseg.brain.surfaces.hemispheres import Hemisphere, hemisphere_surfaces
from mrseg.io import gifti
from mrseg.method import Job, Outcome
from mrseg.registration.transform import Affine
from mrseg.structures import SIDES


def with_aparc_and_surfaces(
    outcome: Outcome, fitted: FittedBrain, job: Job, priors: Priors
) -> Outcome:
    """Add the Desikan-Killiany regions and the surfaces, as far as the job asks for them.

    Parameters
    ----------
    outcome : Outcome
        All other outputs of the brain.
    fitted : FittedBrain
        With its thickness, if that could be measured.
    job : Job
        The scan and its extras. Its clock and its warnings are added to.
    priors : Priors
        The Desikan-Killiany atlas.
    """
    job.warnings.extend(_on_what_is_missing(fitted, job.extras))
    if fitted.atlas is None:
        return outcome
    brain, hemispheres, labels = fitted.brain, [], []
    if fitted.thickness:
        with job.clock.stage("surfaces"):
            hemispheres = hemisphere_surfaces(brain, fitted.atlas.zones, fitted.thickness.samples)
    if "aparc" in job.extras:
        atlas = priors.desikan_killiany
        with job.clock.stage("aparc"):
            registration = fitted.aparc_registration or register_desikan_killiany(
                brain, fitted.tissues, fitted.atlas, atlas
            )
            parcellation = parcellate(
                brain, fitted.tissues, fitted.atlas.zones, atlas, registration
            )
            labels = [
                aparc.vertex_labels(fitted, parcellation, hemisphere, first)
                for hemisphere, first in zip(hemispheres, HEMISPHERES.values(), strict=False)
            ]
            columns = aparc.region_columns(fitted, parcellation, hemispheres, labels)
            regions = brain.on_scan(parcellation.labels)
            labelled = aparc.aparc_and_aseg(outcome.label_maps["aseg"], regions, columns)
        outcome = replace(
            outcome,
            details={**outcome.details, "aparc": aparc.sidecar_entry(columns)},
            images=outcome.images | {"desc-aparcaseg_dseg": labelled.data},
            label_maps=outcome.label_maps | {"aparcaseg": labelled},
        )
    if "surfaces" in job.extras and hemispheres:
        outcome = replace(outcome, surfaces=_gifti_images(fitted, hemispheres, labels))
    return outcome


def _on_what_is_missing(fitted: FittedBrain, extras: Sequence[str]) -> list[str]:
    """The warning that comes before these says why there is no thickness."""
    if fitted.thickness:
        return []
    consequences = {
        "aparc": "the Desikan-Killiany regions have volumes, but no thickness or area."
        if fitted.atlas
        else "there are no Desikan-Killiany regions, as the structures were not segmented.",
        "surfaces": "no surfaces are written, as they need the cortical thickness.",
    }
    return [text for name, text in consequences.items() if name in extras]


def _gifti_images(
    fitted: FittedBrain, hemispheres: Sequence[Hemisphere], labels: Sequence[np.ndarray]
) -> dict[str, GiftiImage]:
    """By the end of their file's name, less ".gii". There may be no `labels`."""
    assert fitted.thickness
    grid, images = fitted.brain.intensity, {}
    to_scan = Affine(grid.affine @ np.diag([*1 / grid.spacing, 1]))
    for side, (white, pial, thickness_mm) in zip(SIDES, hemispheres, strict=True):
        for name, mesh, boundary in (("white", white, "GrayWhite"), ("pial", pial, "Pial")):
            images[f"hemi-{side[0]}_{name}.surf"] = gifti.surface(
                to_scan.apply(mesh.vertices_mm), mesh.faces, side, boundary
            )
        images[f"hemi-{side[0]}_thickness.shape"] = gifti.shape(
            thickness_mm / fitted.thickness.scale, side, "thickness"
        )
    for side, short, values in zip(SIDES, HEMISPHERES, labels, strict=False):
        legend = [label for label in CORTEX_LABELS if label.name.startswith(f"ctx-{short}")]
        images[f"hemi-{side[0]}_desc-aparc_dseg.label"] = gifti.labels(values, side, legend)
    return images
