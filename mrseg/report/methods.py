"""A paragraph for a paper's methods section, from a result's sidecar."""

import platform
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any


def methods_paragraph(sidecar: Mapping[str, Any]) -> str:
    settings = sidecar["settings"]
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "nibabel"))
    sentences = [
        f"Images were processed with mrseg {sidecar['mrseg_version']} (Python "
        f"{platform.python_version()}, {libraries}), pipeline {sidecar['pipeline']}, "
        f"seed {sidecar['seed']}.",
    ]
    if "voxels" in settings:
        sentences.append(
            _brain(settings, bool(sidecar["model"]), bool(sidecar.get("structures_ml")))
        )
        sentences += _companions(sidecar)
    elif "threshold" in settings:
        sentences.append(_thresholds(settings))
    if sidecar["note"]:
        sentences.append(sidecar["note"])
    if sidecar["scores"]:
        sentences.append(f"Scores were taken {sidecar['scores']['scope']}.")
    stages = "; ".join(f"{stage} ({_listed(values)})" for stage, values in settings.items())
    sentences.append(f"Settings: {stages}.")
    return " ".join(sentences)


def _brain(settings: Mapping[str, Any], calibrated: bool, has_structures: bool) -> str:
    sites = "supervoxels and then voxels" if settings["regions"]["iterations"] else "voxels"
    bias = {
        "polynomial": "A smooth bias field was estimated within the same loop.",
        "n4": "The bias field was corrected beforehand with N4 (Tustison et al., 2010).",
        "none": "No bias field was corrected.",
    }[settings["bias"]["method"]]
    fractions = settings["mixture"]["partial_volume"] and not calibrated
    sentences = []
    if settings["mask"]["method"] != "stripped":
        sentences.append(
            "In whole heads with no mask given, the brain was extracted by affine registration of "
            "the ICBM152 2009a template (Fonov et al., 2011) and a search for the skull's inner "
            "edge."
        )
    sentences.append(
        f"CSF, grey and white matter were labelled by a hidden Markov random field over {sites} "
        f"(Li, Xia and Sahli, 2019), with its Gaussians fitted by {settings['optimizer']['name']}."
    )
    if calibrated:
        sentences.append("Its prior was a model calibrated on labelled scans.")
    if has_structures:
        placed = "deformably" if settings["prior"]["atlas"] == "deformed" else "affinely"
        sentences.append(
            "Its prior, which also gave the deep structures, ventricles and lobes, joined the "
            "ICBM152 2009a tissue maps (Fonov et al., 2011) with the Harvard-Oxford atlas "
            "(Frazier et al., 2005; Desikan et al., 2006; Makris et al., 2006; Goldstein et al., "
            f"2007; CC BY-SA 4.0), and was registered {placed} to each scan."
        )
    sentences.append(bias)
    sentences.append(
        f"Volumes are sums of {'partial-volume fractions' if fractions else 'labelled voxels'}."
    )
    return " ".join(sentences)


def _companions(sidecar: Mapping[str, Any]) -> list[str]:
    sentences = []
    if contrasts := " and ".join(kind.upper() for kind in sidecar.get("contrasts", ())):
        sentences.append(
            f"The {contrasts} images were registered rigidly by mutual information, each with a "
            "bias field of its own, and the final labels were taken from all contrasts jointly."
        )
    source = sidecar.get("lesions", {}).get("source")
    if source == "flair":
        sentences.append(
            "White-matter lesions were a class of the model, and were cut at half their height on "
            "FLAIR. Those within 10 mm of the lateral ventricles counted as periventricular."
        )
    elif source == "given":
        sentences.append(
            "Supplied lesion masks were left out of the fit, and counted as white matter."
        )
    return sentences


def _thresholds(settings: Mapping[str, Any]) -> str:
    threshold, name = settings["threshold"], settings["optimizer"]["name"]
    exact = name == "exact" or threshold.get("criterion") == "minimum-error"
    search = "found exactly" if exact else f"searched by {name}"
    if "criterion" in threshold:
        return (
            f"Lungs were segmented by a threshold ({threshold['criterion']} criterion, {search}) "
            "and morphology, after Sui et al. (2020)."
        )
    if "count" in threshold:
        return f"{threshold['count']} thresholds by Otsu's criterion (Otsu, 1979) were {search}."
    return f"Thresholds of maximum two-dimensional entropy (Sui et al., 2020) were {search}."


def _listed(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{key} {value}" for key, value in values.items() if value != "")
