"""The brain pipelines: find the brain, set up the prior, run the HMRF, measure."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mrseg.brain.extraction.masking import Brain, find_brain
from mrseg.brain.labelling import first_contrast as labelling
from mrseg.brain.labelling.tissues import Tissues
from mrseg.brain.measures import plausibility
from mrseg.brain.measures.images import describe_fit, extra_images
from mrseg.brain.measures.quality import measure_quality
from mrseg.brain.priors.calibration.convention import Convention
from mrseg.brain.scheme import BY_ANATOMY, LESIONS
from mrseg.brain.settings import BrainMethod
from mrseg.errors import InputError
from mrseg.labels import BRAIN_LABELS
from mrseg.method import Job, Outcome
from mrseg.structures import TISSUES, numbers_of

if TYPE_CHECKING:
    from mrseg.brain.lesions.alignment import Aligned


def segment_brain(job: Job, method: BrainMethod) -> Outcome:
    from mrseg.brain.lesions.inputs import attach
    from mrseg.brain.priors.warped_atlas import why_no_atlas, with_placement
    from mrseg.brain.space.placement import ContrastError, PlacementError

    if isinstance(job.model, Convention):
        method = _for_convention(method, job.model)
    if "regions" in job.extras and not method.regions.iterations:
        raise InputError("there are no regions to save while regions.iterations is 0.")

    brain = find_brain(job, method)
    aligned: dict[str, Aligned] = {}
    if job.contrasts or job.lesions:
        with job.clock.stage("alignment"):
            brain, aligned = attach(job, brain)
    if not method.labels_structures:
        return _tissues_only(job, method, brain)

    placed = brain
    if brain.placement is None:
        try:
            with job.clock.stage("registration"):
                placed = with_placement(brain, method.mixture.contrast)
        except ContrastError as error:
            return _with_wrong_contrast(job, method, brain, error)
        except PlacementError:
            return _fall_back(job, method, brain, "the template could not be placed in it")
    if reason := why_no_atlas(placed):
        return _fall_back(job, method, brain, reason)
    if brain.placement is None and placed.placement:
        job.warnings.extend(placed.placement.warnings())
    return _with_structures(job, method, placed, aligned)


def _with_structures(
    job: Job, method: BrainMethod, brain: Brain, aligned: Mapping[str, "Aligned"]
) -> Outcome:
    from mrseg.brain.lesions.all_contrasts import label_jointly
    from mrseg.brain.lesions.contrast_model import check_contrast, fit_further
    from mrseg.brain.lesions.inputs import describe
    from mrseg.brain.priors.warped_atlas import atlas_at_voxels, find_structures
    from mrseg.brain.space.maps import template_images

    with job.clock.stage("prior"):
        atlas = atlas_at_voxels(brain, method)
    tissues = labelling.by_anatomy(job, method, brain, atlas.prior)

    further = {}
    if aligned:
        with job.clock.stage("contrasts"):
            for kind, contrast in aligned.items():
                further[kind] = fit_further(
                    brain, contrast, kind, tissues.class_fractions, method.bias
                )
                check_contrast(further[kind], kind, job.contrasts[kind].name)
            shares = np.array(method.mixture.weights)[BY_ANATOMY.tissue_of_class]
            tissues = label_jointly(brain, tissues, further, atlas, shares, method.voxels.beta)

    with job.clock.stage("measure"):
        label_maps, structures_ml = find_structures(
            brain, atlas, tissues.fit.labels, tissues.class_fractions
        )
        outcome = _outcome(job, method, brain, tissues, atlas.correlation)
        outcome.details["structures_ml"] = structures_ml
        outcome.label_maps.update(label_maps)
        for kind, fitted in further.items():
            described = describe(aligned[kind])
            outcome.details.setdefault("contrasts", {})[kind] = described
            outcome.contrasts[kind] = brain.on_scan(fitted.shown)
        if "flair" in further or brain.lesions is not None:
            aseg = brain.in_mask(label_maps["aseg"].data)
            ventricles = np.isin(aseg, numbers_of("Lateral-Ventricle"))
            _add_lesions(outcome, brain, tissues.fit.labels == LESIONS, ventricles)
        if "mni" in job.extras:
            outcome.template_images.update(
                template_images(brain, tissues, atlas.to_template, method.mixture.contrast)
            )
    return outcome


def _tissues_only(job: Job, method: BrainMethod, brain: Brain) -> Outcome:
    tissues = labelling.by_intensity(job, method, brain)
    with job.clock.stage("measure"):
        outcome = _outcome(job, method, brain, tissues, None)
        if brain.lesions is not None:
            _add_lesions(outcome, brain, brain.lesions, None)
    return outcome


def _fall_back(job: Job, method: BrainMethod, brain: Brain, reason: str) -> Outcome:
    if job.contrasts:
        raise InputError(f"further contrasts need the atlas, which cannot be used, as {reason}.")
    lacks = "structures or template maps" if "mni" in job.extras else "structures"
    job.warnings.append(
        f"the atlas cannot be used, as {reason}. It fell back to tissues from the "
        f"intensities, as brain-quick gives them, and has no {lacks}."
    )
    outcome = _tissues_only(job, method, brain)
    outcome.details["structures_ml"] = {}
    return outcome


def _with_wrong_contrast(job: Job, method: BrainMethod, brain: Brain, error: InputError) -> Outcome:
    """Whatever else looks wrong follows from the contrast, and goes unsaid."""
    if job.contrasts:
        raise error
    job.warnings.append(f"{error} It fell back to tissues, whose names are probably wrong.")
    is_brain = replace(method, mask=replace(method.mask, method="stripped"))
    outcome = _fall_back(replace(job, warnings=[]), is_brain, brain, "")
    return replace(outcome, implausible=True)


def _for_convention(method: BrainMethod, convention: Convention) -> BrainMethod:
    """A model learns whole labels, so it goes with pure classes, in the shares that it saw."""
    if convention.contrast != method.mixture.contrast:
        raise InputError(f"the model needs --set mixture.contrast={convention.contrast}.")
    mixture = replace(method.mixture, partial_volume=False, weights=convention.shares)
    return replace(method, mixture=mixture, prior=replace(method.prior, atlas="always"))


def _outcome(
    job: Job, method: BrainMethod, brain: Brain, tissues: Tissues, atlas_correlation: float | None
) -> Outcome:
    volumes = [tissue.sum(dtype=float) * job.scan.voxel_ml for tissue in tissues.fractions.T]
    volumes_ml = dict(zip(TISSUES, map(float, volumes), strict=True))
    contrast = method.mixture.contrast
    quality, total_ml = measure_quality(brain, tissues, volumes_ml), sum(volumes_ml.values())
    if atlas_correlation is not None:
        quality["atlas_correlation"] = atlas_correlation
    elif plausibility.lacks_a_brains_tissues(quality):
        _refuse_if_no_brain(method, brain)
    findings = plausibility.findings(brain, tissues, quality, total_ml, contrast)
    job.warnings.extend(finding.text for finding in findings)

    if brain.source == "extracted":
        volumes_ml["intracranial"] = total_ml
    mask: dict[str, Any] = {"source": brain.source, "volume_ml": total_ml}
    if brain.placement:
        mask["registration"] = brain.placement.as_dict()
    return Outcome(
        labels=brain.on_scan(tissues.labels + 1),
        legend=BRAIN_LABELS,
        volumes_ml=volumes_ml,
        details={"mask": mask, "quality": quality} | describe_fit(brain, tissues),
        images=extra_images(job.extras, brain, tissues, contrast),
        implausible=any(finding.implausible for finding in findings),
    )


def _refuse_if_no_brain(method: BrainMethod, brain: Brain) -> None:
    """A mask, or a chosen way to it, is the user's word that this is a brain."""
    if brain.source != "stripped" or method.mask.method != "auto" or brain.placement:
        return
    # With structures, the template has been tried already.
    if method.labels_structures or not _has_a_brains_shape(method, brain):
        raise InputError(
            "it does not look like a brain: it has no grey and white matter, and the template "
            "matches it nowhere. To segment it anyway, use --set mask.method=stripped."
        )


def _has_a_brains_shape(method: BrainMethod, brain: Brain) -> bool:
    from mrseg.brain.priors.warped_atlas import with_placement
    from mrseg.brain.space.placement import ContrastError, PlacementError

    try:
        with_placement(brain, method.mixture.contrast)
    except PlacementError as error:
        return isinstance(error, ContrastError)
    return True


def _add_lesions(
    outcome: Outcome, brain: Brain, lesions: np.ndarray, ventricles: np.ndarray | None
) -> None:
    from mrseg.brain.lesions.detection import measure

    source = "flair" if brain.lesions is None else "given"
    measures = measure(brain, lesions, ventricles)
    outcome.details["lesions"] = measures | {"source": source}
    outcome.images["label-lesion_mask"] = brain.on_scan(lesions.astype(np.uint8))
