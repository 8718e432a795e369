"""Gather everything that is written for a fitted brain, on its scan's grid."""

from collections.abc import Sequence
from typing import Any

from mrseg.brain.measures import images
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.brain.measures.focal import FocalRegion
from mrseg.brain.measures.gaussians import describe_fit
from mrseg.brain.measures.plausibility import Fault
from mrseg.brain.priors.atlas.parcels import PARCEL_LABELS
from mrseg.brain.priors.library import Priors
from mrseg.contrasts import IMAGE_CONTRAST
from mrseg.labels import BRAIN_LABELS
from mrseg.measures import Measure
from mrseg.method import Job, Outcome


def outcome_of(
    fitted: FittedBrain,
    measures: Sequence[Measure],
    faults: Sequence[Fault],
    focal: Sequence[FocalRegion],
    job: Job,
    priors: Priors,
) -> Outcome:
    """The labels, measures, sidecar entries and further images of one scan.

    Parameters
    ----------
    fitted : FittedBrain
        The labelled brain.
    measures : sequence of Measure
        Its measures.
    faults : sequence of Fault
        What its plausibility checks found.
    focal : sequence of FocalRegion
        Its masses and cavities.
    job : Job
        The scan, and the further outputs that are asked for.
    priors : Priors
        The networks, whose checksums the sidecar records.
    """
    brain = fitted.brain
    return Outcome(
        method=fitted.plan.method,
        labels=brain.on_scan(fitted.tissues.label_values),
        legend=BRAIN_LABELS,
        measures=measures,
        details=_details(fitted, focal, priors) | _cortex_details(fitted, job),
        images=images.on_scan(fitted, job),
        template_images=images.in_template(fitted) if "mni" in job.extras else {},
        registrations=images.registrations(fitted) if "transforms" in job.extras else None,
        label_maps=images.label_maps(fitted),
        contrasts={kind: brain.on_scan(image.shown) for kind, image in fitted.further.items()},
        implausible=any(fault.implausible for fault in faults),
    )


def _cortex_details(fitted: FittedBrain, job: Job) -> dict[str, Any]:
    entries: dict[str, Any] = {"thickness_mm": {}} if "thickness" in job.extras else {}
    if fitted.structures and {"parcels", "thickness"} & set(job.extras):
        columns = images.parcel_columns(fitted)
        entries["parcels"] = {
            label.name: {name: values[index] for name, values in columns.items()}
            for index, label in enumerate(PARCEL_LABELS)
        }
    return entries


def _details(fitted: FittedBrain, regions: Sequence[FocalRegion], priors: Priors) -> dict[str, Any]:
    """The sidecar's entries other than the measures. One that does not apply is left out."""
    brain = fitted.brain
    mask: dict[str, Any] = {"source": brain.source, "volume_ml": fitted.total_ml}
    if brain.head:
        mask["network_sha256"] = brain.head.network_sha256
    lesions: dict[str, str] | None = None
    if fitted.lesions is not None:
        lesions = {"source": fitted.abnormal.sources["Lesions"]}
        if lesions["source"] == "flair":
            is_alone = fitted.contrast.shows_lesions
            network = priors.tissue_network if is_alone else priors.lesion_network
            lesions["network_sha256"] = network.sha256
    focal: dict[str, Any] | None = None
    if source := fitted.abnormal.focal_source:
        focal = {"source": source, "regions": [region._asdict() for region in regions]}
        if source == "network":
            focal["network_sha256"] = priors.focal_network.sha256
    entries = {
        IMAGE_CONTRAST: fitted.plan.image_contrast,
        "mask": mask
        | ({"registration": brain.registration.as_dict()} if brain.registration else {}),
        **describe_fit(brain, fitted.tissues),
        "structures_ml": {} if fitted.plan.fallback_reason else None,
        "structure_network_sha256": priors.structure_network.sha256
        if fitted.plan.uses_network
        else None,
        "tissue_network_sha256": priors.tissue_network.sha256
        if fitted.plan.uses_tissue_network
        else None,
        "contrasts": {kind: each.aligned.as_dict() for kind, each in fitted.further.items()}
        or None,
        "lesions": lesions,
        "focal": focal,
    }
    return {key: entry for key, entry in entries.items() if entry is not None}
