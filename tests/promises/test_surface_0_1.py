"""What a release promises: its API, its options, and the files, keys and columns that it writes."""

import inspect
import json
import re
import shutil
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
import typer
from support import STORED, rows, save

import mrseg
import mrseg.optimize
from mrseg.cli import app
from mrseg.lung.phantom import simulate_chest

# Everything below is what release 0.1.0 had. A later release may add to it, and remove nothing.
EXPORTS = {
    mrseg: "CascadeCorrelationClassifier FeedForwardClassifier InputError LabelScores Scores "
    "Segmentation Volume WaveletFeatures __version__ evaluate load minimize segment",
    mrseg.optimize: "Optimizer PopulationOptimizer Problem minimize",
}
MINIMIZE = (
    "fun, bounds, optimizer='csa-de-eda', *, args=(), x0=None, budget=None, target=None, "
    "options=None, vectorized=False, seed=0"
)
SIGNATURES = {
    "load": "source, spacing=None",
    "segment": "image, *, spacing=None, pipeline='brain', mask=None, reference=None, model=None, "
    "optimizer=None, settings=None, extras=(), seed=0, threads=None",
    "evaluate": "labels, reference, *, spacing=None, within_reference=False, labels_map=None, "
    "reference_map=None, surfaces=True",
    "minimize": MINIMIZE,
    "Volume": "data, affine, name='the array', path=None, warnings=(), picture=False, header=None",
    "Volume.with_data": "self, data",
    "Volume.upright": "self",
    "Volume.from_upright": "self, data",
    "Volume.cropped": "self, box",
    "Volume.on_grid_of": "self, other",
    "Volume.describe_grid": "self",
    "Segmentation": "labels, legend, volumes_ml, scores, whole_image_scores, details, images, "
    "warnings, seconds, scan, provenance",
    "Segmentation.sidecar": "self",
    "Segmentation.save": "self, folder, stem=None",
    "Scores": "within_reference, accuracy, labels",
    "Scores.as_dict": "self",
    "LabelScores": "name, dice, volumetric_overlap_error, relative_volume_difference, "
    "average_surface_distance=None, surface_distance_95=None, maximum_surface_distance=None",
    "WaveletFeatures": "folded=True",
    "WaveletFeatures.fit": "self, X, y=None",
    "WaveletFeatures.transform": "self, X",
    "FeedForwardClassifier": "hidden=4, optimizer='gps', options=None, evaluations=30000, "
    "epochs=1000, penalty=0.002, random_state=0",
    "FeedForwardClassifier.fit": "self, X, y",
    "FeedForwardClassifier.predict": "self, X",
    "FeedForwardClassifier.predict_proba": "self, X",
    "FeedForwardClassifier.check_settings": "self",
    "CascadeCorrelationClassifier": "max_hidden=40, optimizer='csa-de', options=None, "
    "evaluations=30000, penalty=1e-07, random_state=0",
    "CascadeCorrelationClassifier.fit": "self, X, y",
    "CascadeCorrelationClassifier.predict": "self, X",
    "CascadeCorrelationClassifier.predict_proba": "self, X",
    "CascadeCorrelationClassifier.check_settings": "self",
    "optimize.minimize": MINIMIZE,
    "optimize.Optimizer.start": "self, problem, guesses",
    "optimize.Optimizer.step": "self, problem",
    "optimize.Optimizer.kept": "self",
    "optimize.Optimizer.run": "self, problem, guesses=None",
    "optimize.PopulationOptimizer": "population=50",
    "optimize.PopulationOptimizer.better_half": "self",
    "optimize.PopulationOptimizer.accept_better": "self, trials, values",
    "optimize.PopulationOptimizer.replace_worst": "self, points, values, doomed=False",
    "optimize.Problem": "objective, lower, upper, budget, rng, target=None",
    "optimize.Problem.uniform": "self, count",
    "optimize.Problem.first_points": "self, count, guesses",
    "optimize.Problem.evaluate": "self, points",
}
CLASS_ATTRIBUTES = {
    "Volume": "spacing voxel_ml",
    "Scores": "scope mean_dice",
    "FeedForwardClassifier": "GRADIENT_METHODS",
    "CascadeCorrelationClassifier": "GRADIENT_METHODS n_hidden_",
}
PROBLEM_ATTRIBUTES = (
    "lower upper width dimension budget target rng evaluations best_point best_value history "
    "progress reached_target finished"
)

# A flag's default follows its "=". A flag without one is off, empty or absent by default.
PIPELINE_FLAGS = (
    "--output=results -o=results --pipeline --model --optimizer --set --save --within-reference "
    "--reference-map --seed=0 --threads --data"
)
FLAGS = {
    "": "--version",
    "segment": f"{PIPELINE_FLAGS} --mask --reference --subject --sample",
    "batch": f"{PIPELINE_FLAGS} --participant-label --jobs --scheduler",
    "evaluate": "--within-reference --labels-map --reference-map --json",
    "compare": "--output=results/comparison -o=results/comparison --seed=0 --json",
    "calibrate": "--output -o --data --folds --set --reference-map --seed=0 --threads --json",
    "optimize": "--dim --optimizer --runs=10 --budget --target --set --output=results -o=results "
    "--seed=0 --jobs --json",
    "classify train": "--output -o --data --network=feed-forward --optimizer --set --folds=5 "
    "--positive --seed=0 --json",
    "classify predict": "--json",
    "list": "",
}
LISTED_NAMES = {
    "pipelines": "brain brain-ibsr external lena lung multilevel",
    "optimizers": "csa-de-eda csa-de csa de eda de-eda arfo harfo abc pso ccga ga pattern-search "
    "gps cde pcde em exact",
    "manifests": "ibsr18",
}

# Each entry gives the dotted path of an object in the sidecar, and the keys of that object.
TISSUES = "CSF GM WM"
SHARED_KEYS = {
    "": "format_version mrseg_version pipeline note settings seed model inputs volumes_ml scores "
    "whole_image_scores warnings seconds batch",
    "inputs.image": "path sha256",
    "settings.score": "within_reference reference_map",
    "settings.optimizer": "name",
    "seconds": "read",
    "batch": "key files slices",
    "batch.slices": "cell steps planes legend",
}
SCORES = "scope mean_dice within_reference accuracy labels"
LABEL_SCORES = (
    "name dice volumetric_overlap_error relative_volume_difference average_surface_distance "
    "surface_distance_95 maximum_surface_distance"
)
HARFO = "population scale crossover elitism lifetime sigma groups exchange period"
SIDECAR_KEYS = {
    "brain": {
        "settings.regions": "iterations size_mm compactness beta",
        "settings.voxels": "iterations beta",
        "settings.mixture": "contrast partial_volume weights free_weights pooling evaluations",
        "settings.bias": "method degree ridge",
        "settings.mask": "method",
        "settings.prior": "atlas atlas_weight model_weight",
        "settings.optimizer": "population scale crossover clones replacement",
        "model": "path sha256",
        "inputs.mask": "path sha256",
        "inputs.reference": "path sha256",
        "volumes_ml": TISSUES,
        "scores": SCORES,
        "scores.labels": "1 2 3",
        "scores.labels.1": LABEL_SCORES,
        "whole_image_scores": SCORES,
        "whole_image_scores.labels.1": LABEL_SCORES,
        "seconds": "mask registration prior hmrf measure score",
        "mask": "source volume_ml",
        "mask.registration": "to_scan correlation coverage turned",
        "quality": "cjv bias_field_ratio",
        "quality.snr": TISSUES,
        "quality.tissue_fractions": TISSUES,
        "parameters.means": TISSUES,
        "parameters.sigmas": TISSUES,
        "parameters.weights": TISSUES,
        "histogram": "range counts",
        "histogram.fitted": TISSUES,
    },
    "multilevel": {
        "": "thresholds between_class_variance exact_optimum gap",
        "settings.threshold": "evaluations count",
        "volumes_ml": "class-0 class-1 class-2",
        "seconds": "threshold",
        "histogram": "range counts",
    },
    "lena": {
        "": "thresholds entropy exact_optimum gap",
        "settings.threshold": "evaluations",
        "settings.optimizer": HARFO,
        "volumes_ml": "class-0 class-1",
        "seconds": "threshold",
    },
    "lung": {
        "": "thresholds applied_threshold",
        "settings.threshold": "evaluations criterion haze",
        "settings.morphology": "closing_mm",
        "settings.optimizer": HARFO,
        "volumes_ml": "right left",
        "seconds": "enhancement threshold morphology",
    },
    "external": {"settings.labels": "organ map", "volumes_ml": TISSUES, "scores": SCORES},
}

SHARED_COLUMNS = (
    "subject session run status error pipeline score_scope seconds warnings image output"
)
TISSUE_COLUMNS = "volume_CSF_ml volume_GM_ml volume_WM_ml accuracy dice_CSF dice_GM dice_WM"
COLUMNS = {
    "brain": f"{TISSUE_COLUMNS} cjv snr_CSF snr_GM snr_WM fraction_CSF fraction_GM fraction_WM "
    "bias_field_ratio",
    "multilevel": "volume_class-0_ml volume_class-1_ml volume_class-2_ml threshold_1 threshold_2",
    "lena": "volume_class-0_ml volume_class-1_ml threshold_1 threshold_2",
    "lung": "volume_right_ml volume_left_ml threshold_1",
    "external": TISSUE_COLUMNS,
}
COMPARISON_COLUMNS = (
    "first second measure subjects mean_first mean_second mean_difference ci_low ci_high p p_holm"
)
SHARED_FILES = "dseg.nii.gz dseg.json dseg.tsv qc.png"
EXTRA_FILES = (
    "label-CSF_probseg.nii.gz label-GM_probseg.nii.gz label-WM_probseg.nii.gz "
    "desc-brain_mask.nii.gz desc-bias_fieldmap.nii.gz desc-corrected_T1w.nii.gz "
    "desc-corrected_T1w.json desc-regions_dseg.nii.gz"
)


def missing(promised, present):
    """The words of `promised` that are not in `present`."""
    return [name for name in promised.split() if name not in present]


def missing_keys(promised, sidecar):
    lost = []
    for path, keys in promised.items():
        section = sidecar
        for key in filter(None, path.split(".")):
            section = section.get(key) or {}
        lost += [f"{path}.{key}" for key in missing(keys, section)]
    return lost


def test_the_released_names_are_all_there():
    for module, names in EXPORTS.items():
        assert not missing(names, module.__all__)
        assert all(hasattr(module, name) for name in module.__all__)
    for name, attributes in CLASS_ATTRIBUTES.items():
        assert not missing(attributes, dir(getattr(mrseg, name)))
    problem = mrseg.optimize.Problem(np.sum, np.zeros(2), np.ones(2), 1, np.random.default_rng(0))
    assert not missing(PROBLEM_ATTRIBUTES, dir(problem))
    assert issubclass(mrseg.InputError, ValueError)


@pytest.mark.parametrize("name", SIGNATURES)
def test_released_arguments_keep_their_places_and_defaults(name):
    released = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    current = inspect.signature(attrgetter(name)(mrseg)).parameters
    for position, (argument, promised) in enumerate(released.items()):
        assert argument in current
        if promised.default is not promised.empty:
            assert current[argument].default == promised.default, argument
        if promised.kind is promised.POSITIONAL_OR_KEYWORD:
            assert (list(current)[position], current[argument].kind) == (argument, promised.kind)
    for argument in current.keys() - released.keys():
        added = current[argument]
        is_variadic = added.kind in (added.VAR_POSITIONAL, added.VAR_KEYWORD)
        assert is_variadic or added.default is not added.empty, f"{argument} must be optional"


@pytest.mark.parametrize("name", FLAGS)
def test_released_flags_keep_their_defaults(mrseg_cli, name):
    command = typer.main.get_command(app)
    for word in name.split():
        command = command.commands[word]
    present = []
    for option in command.params:
        has_default = option.default is not False and option.default not in (None, "")
        present += [f"{flag}={option.default}" if has_default else flag for flag in option.opts]
    assert not missing(FLAGS[name], present)
    for flag in ("-h", "--help"):
        assert mrseg_cli(*name.split(), flag).out.startswith("Usage:")


@pytest.mark.parametrize("kind", LISTED_NAMES)
def test_what_could_be_chosen_by_name_still_can(mrseg_cli, kind):
    first_words = re.findall(r"^\S+", mrseg_cli("list", kind).out, re.M)
    assert not missing(LISTED_NAMES[kind], first_words)


@pytest.mark.parametrize("pipeline", SIDECAR_KEYS)
def test_released_files_keys_and_columns_are_all_written(mrseg_cli, pipeline):
    scan, labels = STORED / "scan_T1w.nii.gz", STORED / "labels.nii.gz"
    inputs, options, files = f"{scan},,", [], SHARED_FILES
    if pipeline == "brain":
        inputs, files = f"{scan},{labels},{labels}", f"{SHARED_FILES} {EXTRA_FILES}"
        extras = "probseg,mask,bias,corrected,regions"
        options = ["--model", STORED / "calibration.json", "--save", extras]
    elif pipeline == "external":
        inputs = f"{labels},{labels},"
    elif pipeline == "lung":
        chest, _ = simulate_chest(np.random.default_rng(0))
        inputs = f"{save(Path('chest.nii'), chest.data, chest.affine)},,"
    Path("study.csv").write_text(f"subject,image,reference,mask\na,{inputs}\n")
    assert mrseg_cli("batch", "study.csv", "--pipeline", pipeline, *options).code == 0

    (row,) = rows("results/results.csv")
    assert not missing(f"{SHARED_COLUMNS} {COLUMNS[pipeline]}", row)
    stem = Path("results", row["output"])
    assert not missing(files, [p.name.removeprefix(f"{stem.name}_") for p in stem.parent.iterdir()])
    sidecar = json.loads(Path(f"{stem}_dseg.json").read_bytes())
    assert not missing_keys(SHARED_KEYS, sidecar)
    assert not missing_keys(SIDECAR_KEYS[pipeline], sidecar)


def test_an_extracted_brain_keeps_its_further_keys(brain):
    result = mrseg.segment(brain.path, settings={"mask.method": "extract"})
    classes = f"{TISSUES} CSF/GM GM/WM CSF/skull"
    promised = {
        "volumes_ml": "intracranial",
        "parameters.weights": classes,
        "histogram.fitted": classes,
    }
    assert not missing_keys(promised, result.sidecar())


def test_a_comparison_keeps_its_files_and_columns(mrseg_cli):
    shutil.copytree(STORED / "results", "twin")
    run = mrseg_cli("compare", STORED / "results", "twin", "-o", "out", "--json")
    assert not missing(COMPARISON_COLUMNS, json.loads(run.out)[0])
    assert not missing(COMPARISON_COLUMNS, rows("out/comparison.csv")[0])
    assert not missing("by_subject.png bland_altman.png", [p.name for p in Path("out").iterdir()])
