"""A batch notices one person under two names."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage
from support import rows, save

import mrseg
from mrseg.brain import phantom
from mrseg.brain.measures.folding import folding_pattern
from mrseg.registration.transform import Affine
from mrseg.study.running.same_person import Candidate, best_matches, flag_same_people
from mrseg.study.sources.scan import Scan

QUICK = "--pipeline=brain-quick", "--optimizer=em", "--set=prior.atlas=always"


def fractions_of(brain, person):
    """The template's tissues, folded in a way of this person's own."""
    noise = np.random.default_rng(person).normal(size=(3, *brain.truth.shape))
    shifts = ndimage.gaussian_filter(noise, (0, 3, 3, 3))
    sources = np.indices(brain.truth.shape) + 1.5 * shifts / shifts.std()
    maps = np.moveaxis(brain.fractions, -1, 0)
    return np.stack([ndimage.map_coordinates(each, sources, order=1) for each in maps], axis=-1)


@pytest.fixture(scope="module")
def people(brain):
    return [fractions_of(brain, person) for person in range(2)]


@pytest.fixture(scope="module")
def scans(brain, people, tmp_path_factory):
    """Two scans of one person, in different poses, and one of another."""
    folder, rng = tmp_path_factory.mktemp("people"), np.random.default_rng(0)
    images = [phantom.simulate(people[person], rng) for person in (0, 0, 1)]
    images[1] = ndimage.rotate(images[1], 7, (1, 2), reshape=False, order=1)
    return [save(folder / f"{n}.nii", image, brain.affine) for n, image in enumerate(images)]


def test_a_batch_names_the_pair_until_it_is_told_that_they_are_one(scans, mrseg_cli):
    def batch(*identities):
        lines = [f"{identity},{scan}" for identity, scan in zip(identities, scans, strict=True)]
        Path("study.csv").write_text("\n".join(["subject,participant_id,image", *lines]))
        run = mrseg_cli("batch", "study.csv", *QUICK)
        return run.err, ["same person" in row["warnings"] for row in rows("results/results.csv")]

    message, flagged = batch("ann,", "bea,", "cy,")
    assert "same person" in message and "ann and bea." in message
    assert flagged == [True, True, False]

    # A batch that is taken up again segments only the scan whose pattern is damaged.
    written = {path: path.stat().st_mtime_ns for path in Path("results").glob("*/*_dseg.json")}
    patterns = list(Path("results/report_files").glob("*.folding"))
    assert len(patterns) == 3 and patterns[0].stat().st_size < 11_000
    patterns[0].write_bytes(b"cut short")
    assert batch("ann,", "bea,", "cy,")[1] == flagged
    assert sum(path.stat().st_mtime_ns != time for path, time in written.items()) == 1

    message, flagged = batch("ann,p1", "bea,p1", "cy,p2")
    assert "same person" not in message and not any(flagged)


def test_two_people_are_not_alike_because_both_lack_the_same_part(brain, people):
    labels = [phantom.true_labels(fractions) for fractions in people]
    for each in labels:
        each[:, 45:] = 0
    one, other = (folding_pattern(mrseg.Volume(x, brain.affine), Affine(np.eye(4))) for x in labels)
    assert one @ one == pytest.approx(1) and abs(one @ other) < 0.2
    assert (one == 0).mean() > 0.5


def candidates_of(folder, patterns, identities):
    found = []
    for index, (pattern, (subject, session)) in enumerate(zip(patterns, identities, strict=True)):
        (path := folder / f"{index}").write_bytes(pattern.astype("<f2").tobytes())
        found.append(Candidate(Scan(subject, Path(), session), path, {"warnings": ""}))
    return found


def unit_rows(count, length):
    patterns = np.random.default_rng(0).standard_normal((count, length), np.float32)
    return patterns / np.linalg.norm(patterns, axis=1, keepdims=True)


@pytest.mark.parametrize(("other", "expected"), [("a", 0), ("sub-a", 0), ("b", 1)])
def test_two_scans_are_paired_unless_they_are_one_persons_sessions(tmp_path, other, expected):
    candidates = candidates_of(tmp_path, unit_rows(1, 100)[[0, 0]], [("a", "1"), (other, "2")])
    assert len(flag_same_people(candidates)) == expected


def test_the_best_matches_are_those_of_the_whole_matrix():
    patterns, people = unit_rows(23, 10), np.arange(23) // 2
    whole = np.where(people[:, None] == people, -1, patterns @ patterns.T)
    matches, correlations = best_matches(patterns, people, block_rows=5)
    assert (matches == whole.argmax(axis=1)).all()
    assert correlations == pytest.approx(whole.max(axis=1), abs=1e-6)


def test_5000_scans_of_one_person_need_little_memory_and_few_words(tmp_path):
    identities = [(f"s{index}", "") for index in range(5000)]
    candidates = candidates_of(tmp_path, unit_rows(1, 16)[[0] * 5000], identities)
    tracemalloc.start()
    (warning,) = flag_same_people(candidates)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 50e6 and len(warning) < 400  # the whole matrix has 100 MB
    assert all(0 < len(each.row["warnings"]) < 80 for each in candidates)


def test_the_real_woman_under_two_names(data, mrseg_cli):
    lines = [f"sub-{n},{data}/wholehead/sub-{n}_T1w.nii.gz" for n in ("09", "10", "15")]
    Path("study.csv").write_text("\n".join(["subject,image", *lines]))
    assert "twins: sub-09 and sub-10." in mrseg_cli("batch", "study.csv", *QUICK).err
