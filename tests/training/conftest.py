import pytest


@pytest.fixture(scope="session")
def label_map(data):
    return min((data / "labelmaps").glob("*.nii.gz"))


@pytest.fixture(scope="session")
def training_folder(tmp_path_factory):
    """A prepared label map is kept here."""
    return tmp_path_factory.mktemp("training")
