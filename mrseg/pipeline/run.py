"""Run one scan through a pipeline: read it, run the method's stages, and score the result."""

import hashlib
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mrseg._runtime.threads import using_threads
from mrseg.contrasts import CONTRASTS, FURTHER_CONTRASTS
from mrseg.errors import InputError, about, listed, log_warnings
from mrseg.io.formats import checksum
from mrseg.io.images import ImageSource, load, load_onto
from mrseg.io.label_images import names_structures, parse_mapping
from mrseg.io.masks import marked
from mrseg.io.scanner import scanner_of
from mrseg.labels import FOCAL_LABELS
from mrseg.method import GivenMask, Job, Outcome, Stopwatch
from mrseg.pipeline.corrections.applying import as_corrected, describe_corrections, with_corrections
from mrseg.pipeline.corrections.finding import Corrections
from mrseg.pipeline.definition import DEFAULT
from mrseg.pipeline.measures import with_measures
from mrseg.pipeline.request import Request, make_request
from mrseg.pipeline.result import Segmentation
from mrseg.pipeline.scoring import as_tissues, coding_warnings, load_reference, score_outcome
from mrseg.volume import Volume

Companions = Mapping[str, ImageSource | None]
"""By their role, as in `method.COMPANIONS`."""

FEWEST_SLICES = 4


def segment(
    image: ImageSource,
    *,
    spacing: Sequence[float] | None = None,
    pipeline: str | os.PathLike[str] = DEFAULT,
    mask: ImageSource | None = None,
    flair: ImageSource | None = None,
    t2: ImageSource | None = None,
    lesions: ImageSource | None = None,
    focal: ImageSource | None = None,
    reference: ImageSource | None = None,
    model: str | os.PathLike[str] | None = None,
    optimizer: str | None = None,
    settings: Mapping[str, Any] | None = None,
    extras: Iterable[str] = (),
    seed: int = 0,
    threads: int | None = None,
) -> Segmentation:
    """Segment one scan. Nothing is written until the result's `save` is called.

    Parameters
    ----------
    image : path, nibabel image, Volume or array
        The scan, in two or three dimensions.
    spacing : sequence of float, optional
        An array's voxel sizes in mm. Its axes are taken to run right, anterior and superior.
    pipeline : str or path
        The name of a pipeline, or a TOML file.
    mask : path, nibabel image, Volume or array, optional
        Only what is in it is labelled. It lies on the scan's grid.
    flair, t2 : path, nibabel image, Volume or array, optional
        Further contrasts of the same head, each on any grid. An array lies on the scan's. With a
        FLAIR, white-matter lesions are found.
    lesions : path, nibabel image, Volume or array, optional
        Your own mask of lesions, on the grid of the scan or of a further contrast. Its voxels
        stay out of the fit, and count as white matter, or as CSF where they hold fluid.
    focal : path, nibabel image, Volume or array, optional
        Your own mask of masses (1) and cavities (2), on any of those grids. None is then searched
        for. A mass counts as no tissue, and a cavity as CSF.
    reference : path, nibabel image, Volume or array, optional
        Labels on the scan's grid. They are used for the scores alone.
    model : str or path, optional
        A file from `calibrate`.
    optimizer : str, optional
        The name of one, in place of the pipeline's own.
    settings : mapping, optional
        Changes to the pipeline, such as ``{"voxels.beta": 0.2}``.
    extras : iterable of str
        Further images to make, such as "probseg".
    seed : int
        The same input, settings and seed give the same labels.
    threads : int, optional
        The default is all cores. The labels do not depend on it.

    Returns
    -------
    Segmentation
        Labels on the scan's grid, volumes in ml, scores and warnings. Warnings are logged too.

    Raises
    ------
    InputError
        If a file, an array or a setting cannot be used.

    Examples
    --------
    >>> from nilearn.datasets import load_mni152_template
    >>> import mrseg
    >>> result = mrseg.segment(load_mni152_template(resolution=2), extras=["probseg"])
    >>> result.volumes_ml["GM"] > result.volumes_ml["CSF"]
    True
    >>> result.images["label-GM_probseg"].data.shape == result.labels.data.shape
    True
    """
    request = make_request(pipeline, optimizer, settings, model, extras, seed, threads)
    companions = {"flair": flair, "t2": t2, "lesions": lesions, "focal": focal}
    result = run(request, load(image, spacing), mask, reference, companions)
    log_warnings(result.warnings)
    return result


def run(
    request: Request,
    image: ImageSource,
    mask: ImageSource | None,
    reference: ImageSource | None,
    companions: Companions | None = None,
    checksums: Mapping[str, str] | None = None,
    corrections: Corrections | None = None,
    contrast: str | None = None,
    lacks: Mapping[str, str] | None = None,
) -> Segmentation:
    """`checksums` are those of the input files by role, if the caller has taken them already.

    A `contrast` is declared for this scan alone, and takes the place of the pipeline's.
    `lacks` is as in `Job`.
    """
    job, inputs = prepare(request, image, mask, reference, companions, contrast)
    scan, method = inputs["image"], request.pipeline.method
    job = with_corrections(replace(job, lacks=lacks or {}), corrections, method)
    with about(scan.name), using_threads(request.threads):
        if not request.has_tissue_model:
            method.warm_up()
        outcome = method.run(job)
    return finish(request, job, inputs, outcome, checksums)


def finish(
    request: Request,
    job: Job,
    inputs: Mapping[str, Volume],
    outcome: Outcome,
    checksums: Mapping[str, str] | None,
) -> Segmentation:
    """Turn an outcome back to its scan's axes, and score it. `inputs` are as from `prepare`."""
    scan, method = inputs["image"], request.pipeline.method
    outcome = as_corrected(outcome, job)
    labels = scan.from_upright(outcome.labels)

    scores = whole_image_scores = None
    of_coding: list[str] = []
    if truth := inputs.get("reference"):
        with job.clock.stage("score"):
            within = method.score.within_reference
            scores, whole_image_scores = score_outcome(labels, truth, outcome.legend, within)
            of_coding = coding_warnings(labels, truth)
        if job.model and fingerprint(job.scan) in job.model.fitted_to:
            job.warnings.append(
                "the model was fitted to this scan, so these scores are not an independent test."
            )

    label_maps = {
        name: labelled._replace(data=scan.from_upright(labelled.data).data)
        for name, labelled in outcome.label_maps.items()
    }
    images = {name: scan.from_upright(data) for name, data in outcome.images.items()}
    images |= outcome.template_images
    contrasts = {kind: scan.from_upright(data) for kind, data in outcome.contrasts.items()}
    for kind, image in contrasts.items():
        # A FLAIR is always written, since the lesions are checked and corrected on it.
        if kind == "flair" or "transforms" in job.extras:
            images[f"desc-corrected_{CONTRASTS[kind].suffix}"] = image
    for name in label_maps.keys() & job.extras:
        images[f"desc-{name}_dseg"] = scan.with_data(label_maps[name].data)

    transforms = {}
    if outcome.registrations:
        from mrseg.pipeline.transforms import as_itk_transforms

        with job.clock.stage("transforms"), using_threads(request.threads):
            transforms = as_itk_transforms(outcome.registrations, inputs)

    sources = {
        role: _describe(volume, (checksums or {}).get(role)) for role, volume in inputs.items()
    }
    details = with_measures(outcome.details, outcome.measures)
    volumes_ml = details.pop("volumes_ml")
    made_from = {"method": outcome.method, "inputs": sources, "scanner": scanner_of(scan)}
    return Segmentation(
        labels=labels,
        legend=outcome.legend,
        volumes_ml={} if scan.picture else volumes_ml,
        scores=scores,
        whole_image_scores=whole_image_scores,
        details=details,
        images=dict(sorted(images.items())),
        warnings=warnings_of(job, inputs) + of_coding,
        seconds=job.clock,
        scan=scan,
        provenance=request.provenance() | made_from | describe_corrections(outcome, job),
        label_maps=label_maps,
        implausible=outcome.implausible,
        contrasts=contrasts,
        surfaces=outcome.surfaces,
        transforms=transforms,
        relative_size=None
        if outcome.relative_size is None
        else scan.from_upright(outcome.relative_size),
    )


def prepare(
    request: Request,
    image: ImageSource,
    mask: ImageSource | None,
    reference: ImageSource | None,
    companions: Companions | None = None,
    contrast: str | None = None,
) -> tuple[Job, dict[str, Volume]]:
    """The job for a method, and all its inputs by their role."""
    given = {role: source for role, source in (companions or {}).items() if source is not None}
    request.pipeline.method.check_companions(given, request.has_tissue_model)
    clock, plan, warnings = Stopwatch(), request.pipeline, []
    with clock.stage("read"):
        scan = load(image)
        inputs, upright, inside = {"image": scan}, scan.upright(), None
        with about(scan.name):
            if missing := _count_missing(scan.data):
                warnings.append(f"{missing:,} voxels are NaN or infinite, and are left out.")
        if mask is not None:
            inputs["mask"] = load_onto(mask, scan)
            inside = _as_mask(inputs["mask"]) & np.isfinite(upright.data)
        if reference is not None:
            mapping = parse_mapping(plan.method.score.reference_map)
            truth, names = load_reference(reference, scan, mapping)
            inputs["reference"] = as_tissues(truth) if names_structures(names) else truth
        contrasts = {
            kind: _load_contrast(given[kind], scan) for kind in FURTHER_CONTRASTS if kind in given
        }
        inputs |= contrasts
        masks, images = [], {"image": scan} | contrasts
        if "focal" in given:  # first, since a tool's lesions often include a tumour
            inputs["focal"], grid = _load_drawn(given["focal"], images)
            masks += _focal_masks(inputs["focal"].upright(), grid)
        if "lesions" in given:
            inputs["lesions"], grid = _load_drawn(given["lesions"], images)
            drawn = inputs["lesions"].upright()
            masks.append(GivenMask("Lesions", drawn.with_data(marked(drawn.data)), grid))
    job = Job(
        scan=upright,
        mask=inside,
        model=request.model,
        optimizer=plan.optimizer(),
        rng=np.random.default_rng(request.seed),
        extras=request.extras,
        clock=clock,
        warnings=warnings,
        contrasts={kind: volume.upright() for kind, volume in contrasts.items()},
        given=masks,
        contrast=contrast,
        path=scan.path,
    )
    return job, inputs


def warnings_of(job: Job, inputs: Mapping[str, Volume]) -> list[str]:
    """What was assumed in reading the `inputs` by role, and what the job has found so far."""
    assumed = [warning for volume in inputs.values() for warning in volume.warnings]
    return assumed + [f"{inputs['image'].name}: {warning}" for warning in job.warnings]


def fingerprint(volume: Volume) -> str:
    """A checksum of the voxels alone, whatever file and type they came in."""
    return hashlib.sha256(volume.data.astype(np.float32).tobytes("F")).hexdigest()


def _load_contrast(source: ImageSource, scan: Volume) -> Volume:
    volume = load_onto(source, scan) if isinstance(source, np.ndarray) else load(source)
    with about(volume.name):
        _count_missing(volume.data)
        if volume.data.ndim < 3 or min(volume.data.shape) < FEWEST_SLICES:
            raise InputError("it has too few slices to be aligned.")
    return volume


def _load_drawn(source: ImageSource, images: Mapping[str, Volume]) -> tuple[Volume, str]:
    """The mask, and the role of the first image whose grid it lies on."""
    loaded = source if isinstance(source, np.ndarray) else load(source)
    errors = []
    for role, image in images.items():
        try:
            return load_onto(loaded, image), role
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _focal_masks(drawn: Volume, grid: str) -> list[GivenMask]:
    values = np.unique(drawn.data).astype(float).round(2)  # scaled storage is not exact
    if strange := [f"{value:g}" for value in values if value not in range(len(FOCAL_LABELS) + 1)]:
        raise InputError(
            f"{drawn.name}: a focal mask holds 1 for a mass, 2 for a cavity and 0 elsewhere, but "
            f"this one has {listed(strange)}."
        )
    numbers = np.rint(drawn.data)
    return [
        GivenMask(label.name, drawn.with_data(numbers == label.value), grid)
        for label in FOCAL_LABELS
    ]


def _as_mask(volume: Volume) -> np.ndarray:
    mask = marked(volume.upright().data)
    if not mask.any():
        raise InputError(f"{volume.name}: the mask is empty.")
    return mask


def _count_missing(data: np.ndarray) -> int:
    """The number of voxels that are no number. An error if the rest are all the same."""
    values = data
    if not np.isfinite([data.min(), data.max()]).all():
        values = data[np.isfinite(data)]
    if not values.size or values.min() == values.max():
        held = f"every voxel is {values.flat[0]:g}" if values.size else "no voxel is a number"
        raise InputError(f"the image is empty or constant: {held}.")
    return data.size - values.size


def _describe(volume: Volume, known_checksum: str | None) -> dict[str, str]:
    if volume.path is None:
        return {"sha256": fingerprint(volume)}
    return {"path": str(volume.path.absolute()), "sha256": known_checksum or checksum(volume.path)}
