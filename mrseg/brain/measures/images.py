"""The further images of a fitted brain. Each one's key is the end of its file name."""

from typing import Any

import numpy as np

from mrseg.brain.lesions.filling import filled_scan
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.brain.priors.atlas.parcels import PARCEL_LABELS, PARCELS
from mrseg.io.nifti import marked_as_mni
from mrseg.labels import FOCAL_LABELS, Label, LabelMap
from mrseg.method import Job, Registrations
from mrseg.structures import GM, STRUCTURE_LABELS, TISSUES
from mrseg.volume import Volume


def on_scan(fitted: FittedBrain, job: Job) -> dict[str, np.ndarray]:
    """The images that the `job` asks for, and any masks of lesions, on the scan's grid."""
    values, tissues, extras = {}, fitted.tissues, job.extras
    if "probseg" in extras:
        for name, fractions in zip(TISSUES, tissues.fractions.T, strict=True):
            values[f"label-{name}_probseg"] = fractions
    if "mask" in extras:
        values["desc-brain_mask"] = np.ones_like(tissues.labels)
    if "bias" in extras:
        values["desc-bias_fieldmap"] = tissues.field
    if "corrected" in extras:
        values[f"desc-corrected_{fitted.contrast.suffix}"] = fitted.corrected
    if "regions" in extras and tissues.fit.regions is not None:
        values["desc-regions_dseg"] = tissues.fit.regions + 1
    if fitted.thickness:
        values["desc-thickness_stat"] = fitted.thickness.at_voxels_mm
    if fitted.abnormal.focal.any():
        values["desc-focal_dseg"] = fitted.abnormal.focal
    if fitted.lesions is not None:
        values["label-lesion_mask"] = fitted.lesions.astype(np.uint8)
    images = {name: fitted.brain.on_scan(in_mask) for name, in_mask in values.items()}
    if "filled" in extras:
        images[f"desc-filled_{fitted.contrast.suffix}"] = filled_scan(
            job.scan.data, fitted.brain, tissues, fitted.lesioned_white_matter, job.rng
        )
    return images


def label_maps(fitted: FittedBrain) -> dict[str, LabelMap]:
    """The structures and the parcels, by the name that `--save` has for each, and any focal map."""
    on_scan, maps = fitted.brain.on_scan, {}
    if fitted.abnormal.focal.any():
        focal_ml = [fitted.class_ml(label.name) for label in FOCAL_LABELS]
        maps["focal"] = LabelMap(
            on_scan(fitted.abnormal.focal), FOCAL_LABELS, {"volume_ml": focal_ml}
        )
    if not (found := fitted.structures):
        return maps
    legend = list(STRUCTURE_LABELS)
    volumes_ml = [found.volumes_ml[label.name] for label in legend]
    for row in fitted.unfitted_classes:
        if not fitted.class_ml(row.name):
            continue
        assert isinstance(row.label, int) and row.colour
        legend.append(Label(row.label, row.name, row.name, row.colour))
        volumes_ml.append(fitted.class_ml(row.name))
    return maps | {
        "aseg": LabelMap(on_scan(found.labels), tuple(legend), {"volume_ml": volumes_ml}),
        "parcels": LabelMap(on_scan(found.parcels), PARCEL_LABELS, parcel_columns(fitted)),
    }


def parcel_columns(fitted: FittedBrain) -> dict[str, list[Any]]:
    """The columns of the table of parcels, by name."""
    assert fitted.structures
    columns = {
        "lobe": [parcel.lobe for parcel in PARCELS],
        "volume_ml": fitted.structures.parcels_ml.tolist(),
    }
    if fitted.thickness:
        columns["thickness_mm"] = [*map(fitted.thickness.mean_mm, range(len(PARCELS)))]
    return columns


def in_template(fitted: FittedBrain) -> dict[str, Volume]:
    """The grey matter and the corrected scan, in the template's space."""
    from mrseg.brain.space.maps import template_images

    if fitted.atlas is None:
        return {}
    brain = fitted.brain
    grey, scan = (
        brain.intensity.with_data(brain.on_grid(values.astype(np.float32)))
        for values in (fitted.tissues.fractions[:, GM], fitted.corrected)
    )
    images = template_images(grey, scan, fitted.atlas.to_template, fitted.contrast)
    return {name: marked_as_mni(image) for name, image in images.items()}


def registrations(fitted: FittedBrain) -> Registrations | None:
    """The warp to the template and each further contrast's alignment. None without the atlas."""
    if fitted.atlas is None:
        return None
    to_contrasts = {kind: image.aligned.to_image for kind, image in fitted.further.items()}
    return Registrations(fitted.contrast.suffix, fitted.atlas.to_template, to_contrasts)
