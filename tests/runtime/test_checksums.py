"""What was made from mrseg's code and weights is made again when they change."""

import shutil

import grimp
import pytest
from support import ROOT, rows

from mrseg._runtime import checksums
from mrseg.brain.priors import library
from mrseg.training.label_maps import ANATOMY_SOURCES

# These word messages, share out work and find files. None bears on a value.
NO_BEARING = ("_runtime/", "errors.py", "version.py", "brain/networks/network.py")


@pytest.mark.parametrize(
    ("module", "sources"),
    [
        ("mrseg.brain.space.template", library.TEMPLATE_SOURCES),
        ("mrseg.brain.priors.atlas.preparation", library.ATLAS_SOURCES),
        ("mrseg.brain.priors.desikan_killiany.atlas", library.DESIKAN_KILLIANY_SOURCES),
        ("mrseg.training.simulation.anatomy", ANATOMY_SOURCES + library.TEMPLATE_SOURCES),
    ],
)
def test_a_caches_checksum_covers_every_module_that_prepares_it(module, sources):
    imported = grimp.build_graph("mrseg", cache_dir=None).find_upstream_modules(module)
    files = [name.removeprefix("mrseg.").replace(".", "/") + ".py" for name in {module, *imported}]
    assert not [file for file in files if not file.startswith((*sources, *NO_BEARING))]


def test_the_atlass_and_the_templates_images_are_found():
    nothing = checksums.installed_checksum("nilearn", "no such file")
    assert nothing not in library._atlas_checksum()


@pytest.fixture
def change_file(monkeypatch, tmp_path):
    """Add a byte to a file in a copy of the package, which the checksums are then taken from."""
    copy = shutil.copytree(
        ROOT / "mrseg", tmp_path / "copy", ignore=shutil.ignore_patterns("__pyc*")
    )
    monkeypatch.setattr(checksums, "PACKAGE", copy)

    def change(name):
        (copy / name).write_bytes((copy / name).read_bytes() + b"\n")
        checksums.package_checksum.cache_clear()

    yield change
    checksums.package_checksum.cache_clear()


def test_the_atlas_is_outdated_by_new_zones_and_not_by_new_weights(change_file):
    before = library._atlas_checksum()
    change_file("brain/networks/head.onnx")
    assert library._atlas_checksum() == before
    change_file("brain/networks/zones.npz")
    assert library._atlas_checksum() != before


def test_a_batch_is_done_again_with_new_weights(change_file, mrseg_cli, pictures, tmp_path):
    def written_at():
        assert mrseg_cli("batch", pictures, "--pipeline=multilevel").code == 0
        return (
            (tmp_path / f"results/{rows('results/results.csv')[0]['output']}_dseg.json")
            .stat()
            .st_ino
        )

    first = written_at()
    assert written_at() == first
    change_file("brain/networks/structures.onnx")
    assert written_at() != first
