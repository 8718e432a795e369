"""Give a person's visits one registration of the Desikan-Killiany atlas.

With one each, the borders between the regions would move from visit to visit, and that would pass
for a change in their volumes and areas.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mrseg.brain.change.joint_fit import JointFit
from mrseg.brain.parcellation import AtlasRegistration, register_desikan_killiany
from mrseg.brain.priors.desikan_killiany.atlas import DesikanKilliany
from mrseg.interpolation import nearest
from mrseg.registration.transform import Affine


def with_shared_aparc(visits: Sequence[JointFit], atlas: DesikanKilliany) -> list[JointFit]:
    """The visits, each with the mean of all their registrations to the atlas.

    Parameters
    ----------
    visits : sequence of JointFit
        One person's.
    atlas : DesikanKilliany
        What is registered.
    """
    registrations = []
    for visit in visits:
        brain, tissues, warped = visit.fitted.brain, visit.fitted.tissues, visit.fitted.atlas
        assert warped
        registrations.append(register_desikan_killiany(brain, tissues, warped, atlas))

    def with_mean(visit: JointFit, own: AtlasRegistration) -> JointFit:
        points_mm = Affine(own.affine).apply(np.indices(own.voxels.shape[:3]).reshape(3, -1).T)
        in_template_mm = visit.warp.sources_of(points_mm)
        sums, counts = (
            own.voxels.reshape(len(points_mm), -1).copy(),
            np.ones(len(points_mm), np.float32),
        )
        for other, registration in zip(visits, registrations, strict=True):
            if other is visit:
                continue
            there_mm, brain = other.warp.apply(in_template_mm), other.fitted.brain
            # Another visit may lack a part of the brain, and then knows nothing of it.
            has = nearest(brain.mask, Affine(brain.intensity.affine).inverse().apply(there_mm))
            sums[has] += registration.voxels_at(there_mm[has])
            counts += has
        mean = own._replace(voxels=(sums / counts[:, None]).reshape(own.voxels.shape))
        return visit._replace(fitted=replace(visit.fitted, aparc_registration=mean))

    return [with_mean(*pair) for pair in zip(visits, registrations, strict=True)]
