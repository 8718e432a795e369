"""A finished segmentation, and its files."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from nibabel.gifti import GiftiImage
from PIL import Image

from mrseg._runtime.output import to_json, write_whole
from mrseg._runtime.threads import side_by_side
from mrseg.contrasts import CONTRASTS, image_contrast_of
from mrseg.evaluation.scores import Scores
from mrseg.io import formats, nifti
from mrseg.labels import Label, LabelMap, label_table
from mrseg.pipeline.corrections.saving import safeguards
from mrseg.pipeline.measures import MeasureRow, measures_of, method_of
from mrseg.pipeline.names import is_extra_of, output_name
from mrseg.report.png import encode_png
from mrseg.report.qc import qc_picture, structures_picture
from mrseg.version import __version__
from mrseg.volume import Volume

if TYPE_CHECKING:
    import SimpleITK as sitk

SIDECAR_VERSION = 1


@dataclass(frozen=True, eq=False)
class Segmentation:
    """What `segment` found in one scan.

    Attributes
    ----------
    labels : Volume
        uint8 labels on the scan's own grid.
    legend : tuple of Label
        The value, name and colour of each label.
    volumes_ml : dict of str to float
        By label. It is empty for a picture, whose pixels have no size.
    scores : Scores or None
        Against the reference, if there was one, in the scope that the pipeline sets.
    whole_image_scores : Scores or None
        The same over the whole image.
    details : dict
        What the method fitted and measured, as in the sidecar.
    images : dict of str to Volume
        The extras, by the end of their file's name, such as "label-GM_probseg". With a FLAIR or
        given lesions, also "label-lesion_mask". With a FLAIR, "desc-corrected_FLAIR". With a mass
        or a cavity, "desc-focal_dseg".
    warnings : list of str
        What was assumed, and what looks wrong.
    seconds : dict of str to float
        The time that each stage took.
    scan : Volume
        The input.
    provenance : dict
        The pipeline, its settings, the seed, the method, the inputs' checksums, and in "edited"
        the maps that were corrected by hand.
    label_maps : dict of str to LabelMap
        From the `brain` pipeline: "aseg", "parcels" and, with a mass or a cavity, "focal". Each
        has `data` on the scan's grid, a `legend`, and `columns` such as `volume_ml` with a
        value for each label. The extra "aparc" adds "aparcaseg".
    contrasts : dict of str to Volume
        "flair" and "t2", if they were given: on the scan's grid, stripped and without bias.
    implausible : bool
        Whether the quality measures say that the result must not be used. A warning says why.
    relative_size : Volume or None
        Only within a longitudinal batch, whose report draws it: the logarithm of the brain's
        local volume over the person's mean.
    surfaces : dict of str to nibabel.gifti.GiftiImage
        With the extra "surfaces": by the end of their file's name, such as "hemi-L_white.surf" and
        "hemi-L_thickness.shape".
    transforms : dict of str to SimpleITK.Transform
        With the extra "transforms": by the end of their file's name, such as
        "from-MNI152NLin2009aSym_to-T1w_mode-image_xfm".

    Examples
    --------
    >>> import tempfile
    >>> from skimage.data import camera
    >>> import mrseg
    >>> result = mrseg.segment(camera(), spacing=(1, 1), pipeline="multilevel")
    >>> result.labels.data.shape
    (512, 512)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     result.save(folder, "camera")["qc.png"].name
    'camera_qc.png'
    """

    labels: Volume
    legend: tuple[Label, ...] = field(repr=False)
    volumes_ml: dict[str, float]
    scores: Scores | None
    whole_image_scores: Scores | None = field(repr=False)
    details: dict[str, Any] = field(repr=False)
    images: dict[str, Volume] = field(repr=False)
    warnings: list[str]
    seconds: dict[str, float] = field(repr=False)
    scan: Volume = field(repr=False)
    provenance: dict[str, Any] = field(repr=False)
    label_maps: dict[str, LabelMap] = field(default_factory=dict, repr=False)
    contrasts: dict[str, Volume] = field(default_factory=dict, repr=False)
    implausible: bool = False
    relative_size: Volume | None = field(default=None, repr=False)
    surfaces: dict[str, GiftiImage] = field(default_factory=dict, repr=False)
    transforms: dict[str, "sitk.Transform"] = field(default_factory=dict, repr=False)

    @property
    def method(self) -> str:
        """What really gave the numbers: "network", "atlas", "intensity", "model" or "external".

        "+ibsr" follows with that convention, and "+longitudinal" within a longitudinal batch.
        """
        return method_of(self.sidecar())

    @property
    def image_contrast(self) -> str:
        """One of "t1", "t1-gad", "t2", "pd" and "flair". Empty if it is no brain pipeline's."""
        return image_contrast_of(self.sidecar())

    @property
    def structures_ml(self) -> dict[str, float]:
        """The volume of each structure and lobe, by name. Empty if none were labelled."""
        return self.details.get("structures_ml", {})

    @property
    def thickness_mm(self) -> dict[str, float | None]:
        """The cortex's mean thickness in each hemisphere and lobe, with the extra "thickness"."""
        return self.details.get("thickness_mm", {})

    @property
    def measures(self) -> list[MeasureRow]:
        """Volumes, scores and quality as rows of name, value and unit, named as in results.csv."""
        return [MeasureRow(m.name, m.value, m.unit) for m in measures_of(self.sidecar())]

    def sidecar(self) -> dict[str, Any]:
        """The content of `<stem>_dseg.json`.

        Returns
        -------
        dict
            The provenance, volumes, scores, warnings, times and details.
        """
        return {
            "format_version": SIDECAR_VERSION,
            "mrseg_version": __version__,
            **self.provenance,
            "volumes_ml": self.volumes_ml,
            "scores": self.scores and self.scores.as_dict(),
            "whole_image_scores": self.whole_image_scores and self.whole_image_scores.as_dict(),
            "implausible": self.implausible,
            "warnings": self.warnings,
            "seconds": self.seconds,
            **self.details,
        }

    def save(self, folder: str | os.PathLike[str], stem: str | None = None) -> dict[str, Path]:
        """Write all files, or none. A map that a user has edited there is left as it is.

        Parameters
        ----------
        folder : str or path
            It is made if need be.
        stem : str, optional
            What the files' names start with. The default is the scan's name.

        Returns
        -------
        dict of str to pathlib.Path
            The files, by the ends of their names, such as "dseg.nii.gz".
        """
        stem = stem or formats.stem(self.scan.path or Path("scan"))
        return write_files(self, Path(folder), stem, encode_files(self, stem))


def encode_files(result: Segmentation, stem: str) -> dict[str, bytes]:
    """Every file but the sidecar, by the end of its name."""
    picture = _picture(result, f"{stem}  |  mrseg {result.provenance['pipeline']}")
    png, files = side_by_side(lambda: encode_png(picture), lambda: _encode_others(result, stem))
    return files | {"qc.png": png}


def _encode_others(result: Segmentation, stem: str) -> dict[str, bytes]:
    """The images, surfaces, transforms and tables."""
    if result.labels.picture and result.labels.data.ndim == 2:
        from mrseg.io import pictures

        files = {"dseg.png": pictures.encode(result.labels.data)}
    else:
        files = {"dseg.nii.gz": nifti.encode(result.labels)}
    for end, volume in result.images.items():
        files[f"{end}.nii.gz"] = nifti.encode(volume)
        fields = _fields_for_entities(stem, volume)
        if end.startswith("space-"):  # a standard template needs no reference
            fields.pop("SpatialReference", None)
        if end.endswith(tuple(contrast.suffix for contrast in CONTRASTS.values())):
            is_stripped = result.details["mask"]["source"] in ("stripped", "trimmed")
            fields["SkullStripped"] = is_stripped or not end.startswith("desc-filled")
        if fields:
            files[f"{end}.json"] = to_json(fields).encode()
    files |= {f"{end}.gii": image.to_bytes() for end, image in result.surfaces.items()}
    files["dseg.tsv"] = label_table(result.legend).encode()
    for name, labelled in result.label_maps.items():
        if f"desc-{name}_dseg" in result.images:
            files[f"desc-{name}_dseg.tsv"] = label_table(labelled.legend, labelled.columns).encode()
    if regions := result.images.get("desc-regions_dseg"):
        # Without a table of their own they would inherit the tissues'.
        rows = (f"{number}\tRegion {number}\n" for number in range(1, regions.data.max() + 1))
        files["desc-regions_dseg.tsv"] = f"index\tname\n{''.join(rows)}".encode()
    for end, transform in result.transforms.items():
        from mrseg.io import itk_transforms

        files |= itk_transforms.encode(end, transform)
    if changes := result.images.get("desc-lesionchange_dseg"):
        from mrseg.report import lesion_change

        volumes = result.contrasts["flair-before"], result.contrasts["flair-after"], changes
        files[lesion_change.FILE] = lesion_change.picture(*(each.upright() for each in volumes))
    return files


def _fields_for_entities(stem: str, volume: Volume) -> dict[str, Any]:
    """What BIDS requires in the sidecar of a file that has `res-` or `space-` in its name."""
    fields: dict[str, Any] = {}
    if "_res-" in stem:
        fields["Resolution"] = "×".join(f"{side:.4g}" for side in volume.spacing) + " mm"
    if "_space-" in stem:
        fields["SpatialReference"] = "orig"
    return fields


def gallery_of(result: Segmentation) -> dict[str, Any]:
    """The slices that a study's report shows, and the histogram."""
    from mrseg.report.gallery import labels_gallery, structures_gallery

    if anatomy := _anatomy(result):
        gallery = structures_gallery(
            *anatomy, result.relative_size and result.relative_size.upright()
        )
    else:
        labels = result.labels.upright().data
        gallery = labels_gallery(result.scan.upright(), labels, result.legend)
    return gallery | {key: result.details.get(key) for key in ("histogram", "thresholds")}


def _picture(result: Segmentation, title: str) -> Image.Image:
    if anatomy := _anatomy(result):
        return structures_picture(*anatomy, title)
    scan, labels = result.scan.upright(), result.labels.upright().data
    return qc_picture(scan, labels, result.legend, title, result.details)


def _anatomy(
    result: Segmentation,
) -> tuple[Volume, np.ndarray, np.ndarray, Volume | None, Volume | None] | None:
    """The upright scan, its structures, the affine registration, the FLAIR and the thickness."""
    registration = result.details.get("mask", {}).get("registration")
    if not registration or "aseg" not in result.label_maps:
        return None
    structures = result.scan.with_data(result.label_maps["aseg"].data).upright().data
    further = result.contrasts.get("flair"), result.images.get("desc-thickness_stat")
    flair, thickness = (image and image.upright() for image in further)
    return result.scan.upright(), structures, registration["to_scan"], flair, thickness


def write_files(
    result: Segmentation,
    folder: Path,
    stem: str,
    files: dict[str, bytes],
    elsewhere: dict[Path, bytes] | None = None,
    **more: Any,
) -> dict[str, Path]:
    """The sidecar comes last, with `more` in it, and so marks a complete result.

    The files that belong to the result but lie `elsewhere` are replaced together with its own.
    """
    guards = safeguards(folder, stem, result.scan, result.provenance, files)
    accounted_for = {path.name for path in guards.first} | {
        output_name(stem, end) for end in (*files, *guards.spared)
    }
    result.warnings.extend(_earlier_results(result, folder, stem, accounted_for) + guards.warnings)
    sidecar = result.sidecar() | _fields_for_entities(stem, result.labels) | more
    files = files | {"dseg.json": to_json(sidecar).encode()}
    paths = {end: folder / output_name(stem, end) for end in files}
    sources = [about.get("path") for about in result.provenance["inputs"].values()]
    own = {paths[end]: content for end, content in files.items() if end not in guards.spared}
    contents = {**guards.first, **(elsewhere or {}), **own}
    write_whole(contents, map(Path, filter(None, sources)), last_marks_complete=True)
    return paths


def _earlier_results(result: Segmentation, folder: Path, stem: str, written: set[str]) -> list[str]:
    """Warnings about another scan's labels that are replaced, and about files that are left."""
    try:
        earlier = json.loads((folder / f"{stem}_dseg.json").read_bytes())["inputs"]["image"]
    except (OSError, ValueError, LookupError, TypeError):
        return []
    warnings, image = [], result.provenance["inputs"]["image"]
    if all(earlier.get(key) != image.get(key) for key in ("path", "sha256")):
        source = earlier.get("path", "an image in memory")
        warnings.append(f"{folder}: these results replace those of another scan, {source}.")
    stale = sorted(
        path.name
        for pattern in ("*.nii.gz", "*.gii", "*_xfm.txt")
        for path in folder.glob(pattern)
        if path.name not in written and is_extra_of(stem, path.name)
    )
    if stale:
        warnings.append(
            f"{folder}: these files are left from an earlier run, and do not belong to the new "
            f"labels: {', '.join(stale)}."
        )
    return warnings
