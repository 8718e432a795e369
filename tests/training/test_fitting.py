import json
import subprocess
import sys

import numpy as np
import pytest

import mrseg
from mrseg.brain.networks.network import FOLDER, Network
from mrseg.cli import networks
from mrseg.training.label_maps import anatomy_of

torch = pytest.importorskip("torch", reason="needs the train extra")


class Interrupted(Exception):
    pass


def fit_a_blur(checkpoint, steps=120, interrupted_at=None):
    from mrseg.training.checkpoints import Checkpoint
    from mrseg.training.fitting import fit

    torch.manual_seed(0)
    network, reported = torch.nn.Conv3d(1, 2, 3), []

    def loss_at(step, rng):
        image = torch.from_numpy(rng.standard_normal((1, 1, 6, 6, 6), np.float32))
        return (network(image) - torch.nn.functional.avg_pool3d(image, 3, 1)).square().mean()

    def report(losses):
        reported.append(len(losses))
        if len(losses) == interrupted_at:
            raise Interrupted

    checkpoint = Checkpoint(checkpoint, {"steps": steps})
    return fit(network, loss_at, steps, 0, checkpoint, report), network.weight, reported


def test_an_interrupted_run_ends_as_it_would_have(tmp_path):
    losses, weights, _ = fit_a_blur(tmp_path / "whole.pt")
    assert weights.detach().numpy() == pytest.approx(1 / 27, abs=0.005)
    with pytest.raises(Interrupted):
        fit_a_blur(tmp_path / "cut.pt", interrupted_at=70)
    resumed_losses, resumed, reported = fit_a_blur(tmp_path / "cut.pt")
    assert reported[0] == 51 and resumed_losses == losses and torch.equal(resumed, weights)


def test_a_checkpoint_of_another_run_or_a_damaged_one_is_refused(tmp_path):
    checkpoint = tmp_path / "run.pt"
    fit_a_blur(checkpoint, steps=3)
    with pytest.raises(mrseg.InputError, match=r"run\.pt.*other steps"):
        fit_a_blur(checkpoint, steps=4)
    checkpoint.write_bytes(checkpoint.read_bytes()[:200])
    with pytest.raises(mrseg.InputError, match=r"run\.pt.*damaged"):
        fit_a_blur(checkpoint, steps=3)


def test_muon_keeps_the_singular_vectors_and_levels_the_values():
    from mrseg.training.muon import orthogonalized

    matrix = np.random.default_rng(0).standard_normal((6, 40)) * np.geomspace(1, 20, 6)[:, None]
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    values = left.T @ orthogonalized(torch.from_numpy(matrix)).numpy() @ right.T
    assert values == pytest.approx(np.diag(np.diag(values)), abs=1e-9)
    assert np.diag(values) == pytest.approx(1, abs=0.35)


@pytest.fixture(scope="module")
def one_map(label_map, tmp_path_factory):
    folder = tmp_path_factory.mktemp("maps")
    (folder / label_map.name).symlink_to(label_map)
    return folder


@pytest.mark.parametrize("name", networks.STEPS)
def test_a_few_steps_lower_the_loss_and_give_a_network_that_runs(
    name, one_map, label_map, training_folder, tmp_path, capfd
):
    from mrseg.training.run import NETWORKS

    steps = 15 if name in ("lesions", "tissues") else 5  # a step on patches learns less
    networks.command(one_map, tmp_path, training_folder, steps=steps, network=name)
    assert f"Step {steps} of {steps}" in capfd.readouterr().err
    stored = torch.load(training_folder / f"{name}.pt")
    record = json.loads((tmp_path / f"{name}.json").read_bytes())
    assert record["steps"] == steps and list(record["label_maps"]) == [label_map.name]

    network = NETWORKS[name]()
    network.load_state_dict(stored["states"][0])
    # A lesion's size changes the loss more than a few steps do, so the first examples are repeated.
    anatomies, first_step = [anatomy_of(label_map, training_folder)], np.random.default_rng([0, 0])
    with torch.no_grad():
        assert network.loss_at(anatomies, 0, first_step) < 0.9 * stored["losses"][0]
    shape = network.input_channels, *(size // 2 for size in network.input_shape)
    blocks = np.random.default_rng(0).random(shape, np.float32)
    with torch.no_grad():
        by_torch = network.eval()(torch.from_numpy(blocks)[None])
    for ours, theirs in zip(Network(tmp_path / f"{name}.onnx")(blocks), by_torch, strict=True):
        assert ours.std() > 0.005 and np.allclose(ours, theirs[0], atol=0.005)


def test_a_run_can_start_from_an_earlier_one_and_records_it(one_map, training_folder, tmp_path):
    for anatomy in training_folder.glob("anatomy-*"):
        (tmp_path / anatomy.name).symlink_to(anatomy)
    networks.command(one_map, tmp_path, tmp_path, steps=1, network="head", start=FOLDER)
    record = json.loads((tmp_path / "head.json").read_bytes())
    assert record["earlier"] == json.loads((FOLDER / "head.json").read_bytes())
    assert record["last_loss"] < 1.5  # from scratch it is over 3
    with pytest.raises(mrseg.InputError, match=r"head\.json.*missing"):
        networks.command(one_map, tmp_path, tmp_path, network="head", start=tmp_path / "none")


def test_a_finished_checkpoint_is_not_taken_for_a_run_with_other_maps_code_or_start(
    one_map, label_map, training_folder, tmp_path, monkeypatch
):
    from mrseg.training import checkpoints, run

    anatomy = run.anatomy_of(label_map, training_folder)
    monkeypatch.setattr(run, "anatomy_of", lambda path, work: anatomy)

    def train(maps=one_map, **options):
        networks.command(maps, tmp_path / "out", tmp_path, steps=1, network="lesions", **options)
        return (tmp_path / "out/lesions.json").read_bytes()

    record = train()
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=FOLDER, text=True)
    assert commit.startswith(json.loads(record)["commit"].removesuffix("-dirty"))
    monkeypatch.setattr(checkpoints, "current_commit", lambda: "a later one")
    assert train() == record

    (other := tmp_path / "other").mkdir()
    (other / label_map.name).symlink_to(max(label_map.parent.glob("*.nii.gz")))
    with pytest.raises(mrseg.InputError, match=r"lesions\.pt.*other label maps\."):
        train(other)
    with pytest.raises(mrseg.InputError, match="other starting weights"):
        train(start=FOLDER)
    monkeypatch.setattr(run, "SOURCES", run.SOURCES[1:])
    with pytest.raises(mrseg.InputError, match="other simulator"):
        train()
    assert (tmp_path / "out/lesions.json").read_bytes() == record


def test_a_folder_without_label_maps_gets_one_message(tmp_path):
    command = [sys.executable, "-m", "mrseg.cli.networks", tmp_path]
    run = subprocess.run(command, capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (2, f"error: {tmp_path}: it holds no label map.\n")


@pytest.mark.parametrize(
    ("name", "has_other_weights"),
    # Only weights that are stored at single precision can be replaced.
    [(name, other) for name in networks.STEPS for other in {False, name in ("head", "lesions")}],
)
def test_each_shipped_graph_gives_what_pytorch_does_with_its_weights(name, has_other_weights):
    from mrseg.training.run import NETWORKS
    from mrseg.training.weights import load_weights

    rng, shipped, network = (
        np.random.default_rng(0),
        Network(FOLDER / f"{name}.onnx"),
        NETWORKS[name](),
    )
    load_weights(network, FOLDER / f"{name}.onnx")
    if has_other_weights:
        weights = {
            key: values.numpy() * rng.uniform(0.8, 1.2, values.shape).astype(np.float32)
            for key, values in network.state_dict().items()
        }
        shipped = shipped.with_weights(weights)
        network.load_state_dict({key: torch.from_numpy(each) for key, each in weights.items()})
    shape = network.input_channels, *(size // 2 for size in network.input_shape)
    blocks = rng.random(shape, np.float32)
    with torch.no_grad():
        by_torch = network.eval()(torch.from_numpy(blocks)[None])
    for ours, theirs in zip(shipped(blocks), by_torch, strict=True):
        assert ours.std() > 0.005 and np.allclose(ours, theirs[0], atol=0.002)
