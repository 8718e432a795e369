import numpy as np
import pytest

from mrseg._runtime.cache import cache_file, cached_arrays, is_cached

ARRAYS = {"image": np.arange(6.0).reshape(2, 3), "affine": np.eye(4)}


def with_unknown_compression(path):
    content = bytearray(path.read_bytes())
    content[content.index(b"PK\x01\x02") + 10] = 77
    path.write_bytes(content)


DAMAGES = {
    "empty": lambda path: path.write_bytes(b""),
    "truncated": lambda path: path.write_bytes(path.read_bytes()[:300]),
    "unknown compression": with_unknown_compression,
    "one array more": lambda path: np.savez(path, **ARRAYS, option=False),
    "one array less": lambda path: np.savez(path, image=ARRAYS["image"]),
    "another shape": lambda path: np.savez(path, **ARRAYS | {"image": np.zeros(1)}),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_cache_that_cannot_be_used_is_made_anew_once(monkeypatch, tmp_path, damage):
    monkeypatch.setenv("MRSEG_CACHE", str(tmp_path))
    calls = []

    def prepare():
        calls.append(1)
        return ARRAYS

    cached_arrays(cache_file("test"), "sources", prepare)
    DAMAGES[damage](cache_file("test"))
    for _ in range(2):
        np.testing.assert_equal(cached_arrays(cache_file("test"), "sources", prepare), ARRAYS)
    assert len(calls) == 2


def test_a_cache_that_was_made_from_other_sources_is_made_anew(tmp_path):
    path = tmp_path / "test.npz"
    cached_arrays(path, "old", lambda: {"value": np.zeros(1)})
    assert is_cached(path, "old") and not is_cached(path, "new")
    assert cached_arrays(path, "new", lambda: {"value": np.ones(1)})["value"] == 1
    assert cached_arrays(path, "new", None)["value"] == 1
