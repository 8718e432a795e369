"""The `brain` pipeline's structures against reference labels, and what each of its parts adds."""

from functools import cache
from pathlib import Path

import numpy as np
from common import data, publish
from numpy.typing import ArrayLike
from structure_ways import METHODS, Structures

import mrseg
from mrseg.structures import DEEP, LOBES, numbers_of

# The defaults were chosen on these people's scans. The others were held out.
CHOSEN_ON = {
    "miccai2012": ("1000", "1002", "1004", "1007", "1024", "1113", "1125"),
    "wholehead": (
        "sub-01",
        "sub-03",
        "sub-07",
        "sub-09",
        "sub-10",
        "sub-15",
        "sub-16",
        "sub-18",
        "sub-22",
    ),
}
RESCANS = (("1004", "1024"), ("1018", "1038"))
LATER_VISITS = ("sub-10", "sub-16")  # in wholehead, of the women of sub-09 and sub-15
CORRELATED = ("Thalamus", "Caudate", "Putamen", "Hippocampus")
CEREBELLUM = (7, 8, 46, 47, 172)
ABLATIONS = {
    "`brain`": {},
    "No network": {"prior.network": False},
    "Affine registration of the atlas only": {"prior.atlas": "affine"},
    "No atlas": {"prior.atlas": "never"},
    "No supervoxel stage": {"regions.iterations": 0},
    "EM in place of the optimizer": {"optimizer.name": "em"},
    "No local bias field": {"bias.local_mm": 0},
}
Measures = dict[str, float]


def subjects(dataset: str) -> list[str]:
    return sorted(path.name.split("_")[0] for path in data(dataset).glob("*_aseg.nii.gz"))


def file(dataset: str, subject: str, kind: str) -> Path:
    if dataset == "freesurfer":
        return data(f"{dataset}/{subject}_{kind.replace('T1w', 'orig')}.mgz")
    return data(f"{dataset}/{subject}_{kind}.nii.gz")


def dice(ours: np.ndarray, theirs: np.ndarray, *numbers: int) -> float:
    found, true = np.isin(ours, numbers), np.isin(theirs, numbers)
    return 200 * (found & true).sum() / (found.sum() + true.sum())


def sides_dice(ours: np.ndarray, theirs: np.ndarray, name: str) -> float:
    return float(np.mean([dice(ours, theirs, number) for number in numbers_of(name)]))


def correlation_and_bias(ours_ml: ArrayLike, theirs_ml: ArrayLike) -> tuple[float, float]:
    """Over people. The bias is the relative difference of the mean volumes."""
    return np.corrcoef(ours_ml, theirs_ml)[0, 1], np.mean(ours_ml) / np.mean(theirs_ml) - 1


def structure_scores(ours: np.ndarray, theirs: np.ndarray) -> Measures:
    labelled = (ours > 0) | (theirs > 0)
    ours, theirs = ours[labelled], theirs[labelled]
    deep = {name: sides_dice(ours, theirs, name) for name in DEEP}
    return {
        "14 deep structures": float(np.mean(list(deep.values()))),
        **deep,
        "Lateral ventricles": sides_dice(ours, theirs, "Lateral-Ventricle"),
        "Cerebellum": dice(ours, theirs, *CEREBELLUM),
        "Brain stem": dice(ours, theirs, 16),
        "Cerebral cortex": sides_dice(ours, theirs, "Cerebral-Cortex"),
    }


def scores(dataset: str, subject: str, result: mrseg.Segmentation) -> Measures:
    """In percent."""

    def reference(kind: str) -> np.ndarray:
        return mrseg.load(file(dataset, subject, kind)).on_grid_of(result.scan).data

    aseg, tissues, found = reference("aseg"), result.labels.data, {}
    if result.label_maps:
        found = structure_scores(result.label_maps["aseg"].data, aseg)
    if dataset == "wholehead":
        truth = reference("labels")
        found["Tissue accuracy"] = 100 * (tissues == truth)[(truth > 0) & (truth < 4)].mean()
        found["Lesions labelled WM"] = 100 * (tissues[reference("lesions") > 0] == 3).mean()
    else:
        true_lobes = reference("lobes")
        if parcels := result.label_maps.get("parcels"):
            lobes = np.array([0, *(LOBES.index(lobe) + 1 for lobe in parcels.columns["lobe"])])
            ours = lobes[parcels.data]
            both = (ours > 0) & (ours <= 4) & (true_lobes > 0)
            found["Cortex in the right lobe"] = 100 * (ours == true_lobes)[both].mean()
        found["Occipital cortex labelled GM"] = 100 * (tissues[true_lobes == 4] == 2).mean()
    found["Thalamus labelled GM"] = 100 * (tissues[np.isin(aseg, (10, 49))] == 2).mean()
    return found


@cache
def segmented(dataset: str, subject: str) -> tuple[Measures, Measures, Structures]:
    """By `brain` as it is: the scores, the volumes and the structures."""
    result = mrseg.segment(file(dataset, subject, "T1w"))
    return scores(dataset, subject, result), volumes(result), Structures.of(result)


def volumes(result: mrseg.Segmentation) -> Measures:
    paired = ("Thalamus", "Caudate", "Putamen", "Hippocampus", "Lateral-Ventricle")
    names = [f"{side}-{name}" for name in paired for side in ("Left", "Right")]
    return result.volumes_ml | {name: result.structures_ml[name] for name in names}


def accuracy_table() -> None:
    columns = {}
    for dataset, chosen in CHOSEN_ON.items():
        halves: dict[str, list[Measures]] = {"in view": [], "held out": []}
        for subject in subjects(dataset):
            half = "in view" if subject in chosen else "held out"
            halves[half].append(segmented(dataset, subject)[0])
        columns |= {f"{dataset}, {len(rows)} {half}": mean(rows) for half, rows in halves.items()}
    names = dict.fromkeys(name for column in columns.values() for name in column)
    rows = [[name, *(shown(column, name) for column in columns.values())] for name in names]
    publish("structures", ["Dice, or percentage of voxels", *columns], rows)


def agreement_table() -> None:
    """Of volumes, with both sides together. A person who was scanned twice counts once."""
    repeats, rows = [*(second for _, second in RESCANS), *LATER_VISITS], []
    for dataset in (*CHOSEN_ON, "freesurfer"):
        names = ["sub-0001"] if dataset == "freesurfer" else subjects(dataset)
        people = [name for name in names if name not in repeats]
        columns = [agreement(dataset, people, method) for method in METHODS]
        title = f"{dataset}, n = {len(people)}"
        for index, name in enumerate(columns[0]):
            rows.append(["" if index else title, name, *(column[name] for column in columns)])
    publish("agreement", ["Scans", "Measure", *METHODS], rows)


def agreement(dataset: str, people: list[str], method: str) -> dict[str, str]:
    dices, ours, theirs = [], [], []
    for person in people:
        is_brain = method == list(METHODS)[-1] and dataset in CHOSEN_ON
        found = (
            segmented(dataset, person)[2]
            if is_brain
            else METHODS[method](file(dataset, person, "T1w"))
        )
        aseg = mrseg.load(file(dataset, person, "aseg")).on_grid_of(found.aseg).data
        labelled = (aseg > 0) | (found.aseg.data > 0)
        labels, aseg = found.aseg.data[labelled], aseg[labelled]
        dices.append(np.mean([sides_dice(labels, aseg, name) for name in DEEP]))
        ours.append([found.both_sides_ml(name) for name in CORRELATED])
        theirs.append(
            [np.isin(aseg, numbers_of(name)).sum() * found.aseg.voxel_ml for name in CORRELATED]
        )
    cells = {"14 deep structures: Dice, %": f"{np.mean(dices):.1f}"}
    if len(people) > 1:
        for name, our, their in zip(
            CORRELATED, np.transpose(ours), np.transpose(theirs), strict=True
        ):
            correlation, bias = correlation_and_bias(our, their)
            cells[f"{name}: correlation; bias"] = f"{correlation:.2f}; {bias:+.0%}"
    return cells


def rescan_table() -> None:
    rows = []
    for first, second in RESCANS:
        one, other = (segmented("miccai2012", name)[1] for name in (first, second))
        apart = {name: 200 * abs(ml - other[name]) / (ml + other[name]) for name, ml in one.items()}
        structures = np.mean([percent for name, percent in apart.items() if "-" in name])
        rows.append([f"{first} and {second}", apart["GM"], apart["WM"], structures])
    publish(
        "rescans",
        [
            "Difference between the two scans, %",
            "GM",
            "WM",
            "Five structures, mean",
        ],
        rows,
    )


def ablation_table() -> None:
    shown_measures = {
        "miccai2012": ("14 deep structures", "Lateral ventricles", "Occipital cortex labelled GM"),
        "wholehead": ("14 deep structures", "Lateral ventricles", "Tissue accuracy"),
    }
    rows = []
    for title, settings in ABLATIONS.items():
        rows.append([title])
        for dataset, names in shown_measures.items():
            held_out = [name for name in subjects(dataset) if name not in CHOSEN_ON[dataset]]
            means = mean([scores_with(settings, dataset, subject) for subject in held_out])
            rows[-1] += [shown(means, name) for name in names]
    header = [f"{dataset}: {name}" for dataset, names in shown_measures.items() for name in names]
    publish("structures-ablation", ["Held-out scans", *header], rows)


def scores_with(settings: dict[str, object], dataset: str, subject: str) -> Measures:
    if not settings:
        return segmented(dataset, subject)[0]
    return scores(dataset, subject, mrseg.segment(file(dataset, subject, "T1w"), settings=settings))


def mean(rows: list[Measures]) -> Measures:
    return {name: float(np.mean([row[name] for row in rows])) for name in rows[0]}


def shown(measures: Measures, name: str) -> str:
    return f"{measures[name]:.1f}" if name in measures else ""


if __name__ == "__main__":
    accuracy_table()
    rescan_table()
    agreement_table()
    ablation_table()
