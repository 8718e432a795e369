"""What a visit's result says of its lesions' change since the visit before."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from mrseg.brain.change.flair_pair import pair_flairs
from mrseg.brain.change.lesion_change import Criteria, find_lesion_change
from mrseg.brain.lesions.detection import FULL_CONNECTIVITY
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.labels import LESION_CHANGE_LABELS, LabelMap
from mrseg.method import Job, Outcome


def with_lesion_change(
    outcome: Outcome,
    visit: int,
    jobs: Sequence[Job],
    fits: Sequence[FittedBrain],
    max_detection_limit: float = 0.25,
    min_coverage: float = 0.9,
) -> Outcome:
    """Add the change since the visit before, if that is known and both have a FLAIR.

    Parameters
    ----------
    outcome : Outcome
        One visit's.
    visit : int
        Its index. Its job's clock and warnings are added to.
    jobs, fits : sequence of Job, sequence of FittedBrain
        One person's visits, and their joint fits, which share one registration to the template.
    max_detection_limit : float
        There is a warning if only a larger rise in brightness would be found. In voxels of 2 mm, a
        lesion of 5 mm rises by about 0.3.
    min_coverage : float
        There is a warning if the two FLAIRs have a smaller fraction of the brain in common.
    """
    before = _visit_before(visit, jobs)
    if before is None or not all("flair" in fits[each].further for each in (before, visit)):
        return outcome
    job, earlier, later = jobs[visit], fits[before], fits[visit]
    with job.clock.stage("lesion change"):
        pair = pair_flairs(earlier, later, jobs[before].contrasts["flair"])
        grid, detection_limit = find_lesion_change(earlier, later, pair, Criteria())

    brain = later.brain
    if detection_limit > max_detection_limit:
        job.warnings.append(
            "this visit's FLAIR and the one before differ strongly in noise or motion, so small "
            "new lesions may be missed, and some marked ones may be artefacts."
        )
    if (coverage := float(pair.seen[brain.mask].mean())) < min_coverage:
        job.warnings.append(
            f"this visit's FLAIR and the one before have only {coverage:.0%} of the brain in "
            "common. New lesions are not looked for in the rest of the brain."
        )
    masks = {label.abbreviation: grid == label.value for label in LESION_CHANGE_LABELS}
    counts = {kind: ndimage.label(mask, FULL_CONNECTIVITY)[1] for kind, mask in masks.items()}
    volumes_ml = {kind: float(m.sum() * brain.intensity.voxel_ml) for kind, m in masks.items()}
    entries = {
        "since": jobs[before].scan.name,
        "count": counts,
        "volume_ml": volumes_ml,
        "detection_limit": detection_limit,
        "coverage": coverage,
    }

    def on_scan(image: np.ndarray) -> np.ndarray:
        return brain.on_scan(image[brain.mask])

    columns = {"count": list(counts.values()), "volume_ml": list(volumes_ml.values())}
    labelled = LabelMap(on_scan(grid), LESION_CHANGE_LABELS, columns)
    return replace(
        outcome,
        details={**outcome.details, "lesion_change": entries},
        images=outcome.images | {"desc-lesionchange_dseg": labelled.data},
        label_maps=outcome.label_maps | {"lesionchange": labelled},
        contrasts=outcome.contrasts
        | {"flair-before": on_scan(pair.before), "flair-after": on_scan(pair.after)},
    )


def _visit_before(visit: int, jobs: Sequence[Job]) -> int | None:
    """Of several runs in the latest earlier session, the first that is listed."""
    ranks = {index: job.visit_rank for index, job in enumerate(jobs) if job.visit_rank is not None}
    earlier = [index for index, rank in ranks.items() if rank < ranks.get(visit, 0)]
    return max(earlier, key=ranks.__getitem__, default=None)
