"""A paragraph for a paper's methods section, and its references, from a study's sidecars."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from mrseg.contrasts import AUTO, description_of, image_contrast_of, image_contrasts
from mrseg.errors import joined

Sidecar = Mapping[str, Any]

# By the way that the paragraph cites them.
REFERENCES = {
    "Billot et al., 2023": "Billot B, Greve DN, Puonti O, et al. (2023). SynthSeg: segmentation of "
    "brain MRI scans of any contrast and resolution without retraining. Medical Image Analysis 86, "
    "102789.",
    "Desikan et al., 2006": "Desikan RS, Ségonne F, Fischl B, et al. (2006). An automated labeling "
    "system for subdividing the human cerebral cortex on MRI scans into gyral based regions of "
    "interest. NeuroImage 31, 968-980.",
    "Fonov et al., 2011": "Fonov V, Evans AC, Botteron K, et al. (2011). Unbiased average "
    "age-appropriate atlases for pediatric studies. NeuroImage 54, 313-327.",
    "Frazier et al., 2005": "Frazier JA, Chiu S, Breeze JL, et al. (2005). Structural brain "
    "magnetic resonance imaging of limbic and thalamic volumes in pediatric bipolar disorder. "
    "American Journal of Psychiatry 162, 1256-1265.",
    "Goldstein et al., 2007": "Goldstein JM, Seidman LJ, Makris N, et al. (2007). Hypothalamic "
    "abnormalities in schizophrenia: sex effects and genetic vulnerability. Biological Psychiatry "
    "61, 935-945.",
    "Li et al., 2019": "Li Z, Xia Y, Sahli H (2019). CSA-DE/EDA: a novel bio-inspired algorithm "
    "for function optimization and segmentation of brain MR images. Cognitive Computation 11, "
    "855-868.",
    "Makris et al., 2006": "Makris N, Goldstein JM, Kennedy D, et al. (2006). Decreased volume of "
    "left and total anterior insular lobule in schizophrenia. Schizophrenia Research 83, 155-171.",
    "Otsu, 1979": "Otsu N (1979). A threshold selection method from gray-level histograms. IEEE "
    "Transactions on Systems, Man, and Cybernetics 9, 62-66.",
    "Sui et al., 2020": "Sui X, Chu SC, Pan JS, Luo H (2020). Parallel compact differential "
    "evolution for optimization applied to image segmentation. Applied Sciences 10, 2195.",
    "Tustison et al., 2010": "Tustison NJ, Avants BB, Cook PA, et al. (2010). N4ITK: improved N3 "
    "bias correction. IEEE Transactions on Medical Imaging 29, 1310-1320.",
}
_FITTED_BY = {
    "em": "expectation maximization",
    "csa-de-eda": "the evolutionary optimizer CSA-DE/EDA",
}
_NETWORK = (
    "a convolutional network that was trained only on scans simulated from label maps (Billot et "
    "al., 2023)"
)
_BY_ATLAS = "the deep grey structures, the ventricles and the lobes."
_BY_NETWORK = (
    "the lobes. For the deep grey structures and the ventricles, the atlas was combined with the "
    f"probabilities from {_NETWORK}."
)
_MASKS = {
    "extracted": f"the intracranial cavity was segmented by {_NETWORK}",
    "trimmed": f"non-brain tissue that remained after skull stripping was removed by {_NETWORK}",
    "given": "a supplied brain mask was used",
    "stripped": "the skull had been removed beforehand",
}
_CORRECTED = {
    "mask": "brain masks",
    "lesions": "lesion masks",
    "focal": "masses and cavities",
    "structures": "structures",
}
_EXTRACTED_BEFORE_0_3 = (
    "the intracranial cavity was extracted by registering the ICBM152 2009a template (Fonov et "
    "al., 2011) and searching for the inner edge of the skull"
)
_LESIONS_BEFORE_0_3 = (
    "a class of the model, and each was bounded at half its peak contrast on FLAIR"
)
_THICKNESS = (
    "Cortical thickness was measured as the integral of the grey-matter fraction from the white "
    "surface outwards, up to the CSF or to the middle of a closed sulcus, and was averaged over "
    "that surface."
)
_APARC = (
    "The cortex was divided into the regions of the Desikan-Killiany atlas (Desikan et al., 2006), "
    "which was registered non-linearly to each segmentation. FreeSurfer was not used."
)


class Methods(NamedTuple):
    paragraph: str
    references: list[str]


def kind_of(sidecar: Sidecar) -> tuple[object, ...]:
    """What the paragraph depends on, beside the settings that a study's scans share."""
    mask = "mask" in sidecar and _mask(sidecar)
    has_scores, has_thickness = bool(sidecar["scores"]), bool(sidecar.get("thickness_mm"))
    how = sidecar["method"], _how_together(sidecar), image_contrast_of(sidecar)
    further = *_companions(sidecar), *_corrected_maps(sidecar)
    entries = "aparc" in sidecar, "lesion_change" in sidecar
    return mask, *how, further, has_scores, has_thickness, _has_mass(sidecar), *entries


def _has_mass(sidecar: Sidecar) -> bool:
    return bool(sidecar.get("abnormal_ml", {}).get("mass"))


def methods_text(sidecars: Sequence[Sidecar]) -> Methods:
    """`sidecars` has one of each `kind_of` result. It says only what was done to some scan."""
    first = max(sidecars, key=lambda sidecar: bool(sidecar.get("structures_ml")))
    settings = first["settings"]
    images = _contrasts(sidecars)
    sentences = [
        f"{images} images were segmented with mrseg {first['mrseg_version']}, using its "
        f"{first['pipeline']} pipeline."
    ]
    if "voxels" in settings:
        sentences += [_masks(sidecars), *_brain(first), *_other_contrasts(sidecars)]
        sentences += [*_all_companions(sidecars), *_corrections(sidecars), *_volumes(sidecars)]
        sentences += _longitudinal(sidecars)
        if any(sidecar.get("thickness_mm") for sidecar in sidecars):
            sentences.append(_THICKNESS)
        if any("aparc" in sidecar for sidecar in sidecars):
            sentences.append(_APARC)
    elif "threshold" in settings:
        sentences.append(_thresholds(settings))
    sentences.append(first["note"])
    if scores := next((sidecar["scores"] for sidecar in sidecars if sidecar["scores"]), None):
        sentences.append(f"Overlap with the reference labels was measured {scores['scope']}.")
    paragraph = " ".join(filter(None, sentences))
    return Methods(paragraph, [text for cited, text in REFERENCES.items() if cited in paragraph])


def _contrasts(sidecars: Iterable[Sidecar]) -> str:
    """As the start of a sentence, such as "T1-weighted and FLAIR"."""
    present = set(map(image_contrast_of, sidecars))
    descriptions = [description_of(name) for name in image_contrasts() if name in present]
    text = joined(descriptions or ["The"])
    return text[0].upper() + text[1:]


def _other_contrasts(sidecars: Sequence[Sidecar]) -> list[str]:
    sentences = []
    if with_network := [sidecar for sidecar in sidecars if "tissue_network_sha256" in sidecar]:
        sentences.append(
            f"For {_contrasts(with_network)} images, the tissue prior came from a second network "
            "that was trained in the same way."
        )
    if sidecars[0]["settings"]["mixture"]["contrast"] == AUTO:
        sentences.append(
            "Each scan's contrast was identified from the image, unless it had been declared."
        )
    return sentences


def _mask(sidecar: Sidecar) -> str:
    mask = sidecar["mask"]
    if mask["source"] == "extracted" and "network_sha256" not in mask:
        return _EXTRACTED_BEFORE_0_3
    return _MASKS[mask["source"]]


def _masks(sidecars: Sequence[Sidecar]) -> str:
    used = sorted(set(map(_mask, sidecars)), reverse=True)
    if len(used) > 1:
        return f"In some scans {'; in others '.join(used)}."
    return f"{used[0][0].upper()}{used[0][1:]}."


def _has_tissue_model(sidecar: Sidecar) -> bool:
    return bool(sidecar["model"]) and "structures_ml" not in sidecar


def _brain(sidecar: Sidecar) -> list[str]:
    settings = sidecar["settings"]
    sites = "first on supervoxels and then " if settings["regions"]["iterations"] else ""
    optimizer = settings["optimizer"]["name"]
    sentences = [
        "Cerebrospinal fluid, grey matter and white matter were labelled by a hidden Markov random "
        f"field, {sites}on voxels (Li et al., 2019). Its intensity distributions were fitted by "
        f"{_FITTED_BY.get(optimizer, f'the optimizer {optimizer}')}."
    ]
    if _has_tissue_model(sidecar):
        sentences.append("A model that was calibrated on labelled scans served as the prior.")
    if sidecar.get("structures_ml"):
        placed = "non-linearly" if settings["prior"]["atlas"] == "deformed" else "linearly"
        sentences.append(
            "The ICBM152 2009a tissue maps (Fonov et al., 2011) and the Harvard-Oxford atlas "
            "(Frazier et al., 2005; Desikan et al., 2006; Makris et al., 2006; Goldstein et al., "
            f"2007) were registered {placed} to each scan. They served as the prior, and defined "
            + (_BY_NETWORK if "structure_network_sha256" in sidecar else _BY_ATLAS)
        )
        if sidecar["model"]:
            sentences.append(
                "A copy of that network was fine-tuned on labelled scans, and segmented the "
                "structures labelled in them."
            )
    bias = {
        "polynomial": "Intensity non-uniformity was estimated and corrected during the fit.",
        "n4": "Intensity non-uniformity was corrected beforehand with N4 (Tustison et al., 2010).",
        "none": "Intensity non-uniformity was not corrected.",
    }
    return [*sentences, bias[settings["bias"]["method"]]]


def _volumes(sidecars: Sequence[Sidecar]) -> list[str]:
    if sidecars[0]["settings"]["mixture"]["partial_volume"] and not _has_tissue_model(sidecars[0]):
        sentences = ["Volumes were summed from each voxel's partial-volume fractions."]
    else:
        sentences = ["Volumes were calculated by counting the labelled voxels."]
    if any("intracranial" in sidecar["volumes_ml"] for sidecar in sidecars):
        has_mass = any(map(_has_mass, sidecars))
        parts = "the three tissues and any mass" if has_mass else "the three tissues"
        sentences.append(f"Intracranial volume was the sum of {parts}.")
    if len({bool(sidecar.get("structures_ml")) for sidecar in sidecars}) > 1:
        sentences.append(
            "Where the atlas could not be registered, the tissues were segmented from the "
            "intensities alone."
        )
    return sentences


def _longitudinal(sidecars: Sequence[Sidecar]) -> list[str]:
    kinds = set(map(_how_together, sidecars))
    sentences = []
    if kinds & {"by skull", "by brain"}:
        sentences.append(
            "Each person's visits were registered non-linearly to their mean image. The "
            "segmentations of all visits were propagated to each visit, and their volumes, "
            "weighted by the Jacobian determinants, were averaged."
        )
    if "by skull" in kinds:
        sentences.append(
            "Differences in scale and in gradient distortion between visits were estimated from "
            "the skull with third-degree polynomials, and corrected."
        )
    if sentences and "alone" in kinds:
        sentences.append("For people with one visit, the cross-sectional segmentation was used.")
    if any("lesion_change" in sidecar for sidecar in sidecars):
        sentences.append(
            "New, enlarged and shrunk lesions were detected by subtracting the previous visit's "
            "FLAIR, after it had been registered non-linearly and matched in resolution and bias "
            "field."
        )
    return sentences


def _how_together(sidecar: Sidecar) -> str:
    if not (entry := sidecar.get("longitudinal")):
        return ""
    return "alone" if entry["visits"] == 1 else "by skull" if entry["skull_scale"] else "by brain"


def _all_companions(sidecars: Sequence[Sidecar]) -> list[str]:
    """Some people may have masks of their own, and the rest mrseg's."""
    of_kinds = [_companions(sidecar) for sidecar in sidecars]
    return [
        text
        if all(text in each for each in of_kinds)
        else f"In some scans, {text[0].lower()}{text[1:]}"
        for text in dict.fromkeys(text for each in of_kinds for text in each)
    ]


def _corrected_maps(sidecar: Sidecar) -> list[str]:
    edited = sidecar.get("edited", [])
    is_edited_copy = "mask" in sidecar["inputs"] and "intracranial" in sidecar["volumes_ml"]
    return [*edited, "mask"] if is_edited_copy else edited


def _corrections(sidecars: Sequence[Sidecar]) -> list[str]:
    edited = {name for sidecar in sidecars for name in _corrected_maps(sidecar)}
    if not edited:
        return []
    maps = joined(words for name, words in _CORRECTED.items() if name in edited)
    return [f"Where necessary, {maps} were corrected by hand, and the scan was measured again."]


def _companions(sidecar: Sidecar) -> list[str]:
    sentences = []
    if contrasts := " and ".join(kind.upper() for kind in sidecar.get("contrasts", ())):
        sentences.append(
            f"The {contrasts} images were registered rigidly by mutual information, a separate "
            "bias field was estimated for each, and the final labels were derived from all "
            "contrasts jointly."
        )
    source = sidecar.get("lesions", {}).get("source")
    if source == "flair":
        found = (
            f"found by {_NETWORK}"
            if "network_sha256" in sidecar["lesions"]
            else _LESIONS_BEFORE_0_3
        )
        sentences.append(
            f"White-matter lesions were {found}. Those within 10 mm of the lateral ventricles "
            "counted as periventricular."
        )
    elif source == "given" and "lesions" in sidecar["inputs"]:
        sentences.append(
            "Voxels in the supplied lesion masks were excluded from the fit, and counted as white "
            "matter, or as CSF where they contained fluid."
        )
    if source := sidecar.get("focal", {}).get("source"):
        found = "taken from supplied masks" if source == "given" else f"searched for by {_NETWORK}"
        found = "outlined by hand" if "focal" in sidecar.get("edited", ()) else found
        sentences.append(
            f"Masses and cavities were {found}. They were excluded from the registration and the "
            "fit. Masses were left out of all tissue volumes, and cavities counted as CSF."
        )
    return sentences


def _thresholds(settings: Mapping[str, Any]) -> str:
    threshold, name = settings["threshold"], settings["optimizer"]["name"]
    exact = name == "exact" or threshold.get("criterion") == "minimum-error"
    search = "found exactly" if exact else f"searched by {name}"
    if "criterion" in threshold:
        return (
            f"Lungs were segmented by a threshold ({threshold['criterion']} criterion, {search}) "
            "and morphology, following the outline of a published method (Sui et al., 2020)."
        )
    if "count" in threshold:
        return f"{threshold['count']} thresholds by Otsu's criterion (Otsu, 1979) were {search}."
    return f"Thresholds of maximum two-dimensional entropy (Sui et al., 2020) were {search}."
