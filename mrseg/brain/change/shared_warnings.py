"""Give each visit the warnings of the person's others, since it shares their segmentation."""

from collections.abc import Sequence

from mrseg.brain.change.joint_fit import JointFit
from mrseg.brain.measures.fitted import FittedBrain
from mrseg.brain.measures.focal import focal_regions, focal_warning
from mrseg.brain.measures.missing import CRITERIA, missing_warning
from mrseg.brain.priors.library import Priors
from mrseg.method import Job


def share_warnings(
    jobs: Sequence[Job],
    visits: Sequence[FittedBrain],
    joint_fits: Sequence[JointFit],
    priors: Priors,
) -> None:
    """Add to each job's warnings those that the other visits got when they were fitted alone.

    Parameters
    ----------
    jobs : sequence of Job
        The visits that were fitted jointly. Their warnings are changed.
    visits : sequence of FittedBrain
        Their cross-sectional fits.
    joint_fits : sequence of JointFit
        They tell how much brain each visit has taken from the others.
    priors : Priors
        The template and the atlas.
    """
    of_person, of_visits = [], []
    for job, visit, joint in zip(jobs, visits, joint_fits, strict=True):
        if joint.missing_ml >= CRITERIA.min_ml:
            # Its own warning says that its totals are too small, which is no longer true.
            outdated = missing_warning(visit, job, priors)
            job.warnings[:] = [text for text in job.warnings if text != outdated]
            of_person.append(
                f"about {joint.missing_ml:.0f} ml of the brain is missing in {job.scan.name}, but "
                "not in all of the person's visits. That scan's volumes in the missing part are "
                "taken from the other visits. No change is measured in that part, between any of "
                "the visits."
            )
        # All the visits get one warning about their masses and cavities in any case.
        regions = focal_regions(visit, priors)
        focal = regions and focal_warning(regions, visit.abnormal.focal_source == "given")
        assumed = [text.removeprefix(f"{job.scan.name}: ") for text in job.scan.warnings]
        of_visits.append([text for text in (*assumed, *job.warnings) if text != focal])
    for job, own in zip(jobs, of_visits, strict=True):
        job.warnings.extend(of_person)
        job.warnings.extend(
            f"this visit was segmented jointly with {other.scan.name}, which has this warning: "
            f"{text}"
            for other, texts in zip(jobs, of_visits, strict=True)
            for text in texts
            if text not in own
        )
