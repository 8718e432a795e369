import pytest

from mrseg.brain.change.implausible import implausible_change


def visits(*changes, name="Left-Hippocampus"):
    return [{name: 4 * (1 + change), "Right-Putamen": 5} for change in (0, *changes)]


def test_growth_is_implausible_and_the_same_loss_is_not():
    assert "Left-Hippocampus +8%. Check the order" in implausible_change(
        visits(0.08), [0, 1], False
    )
    assert not implausible_change(visits(0.08), [1, 0], False)
    assert not implausible_change(visits(0.04), [0, 1], False)


def test_any_two_visits_count_and_so_do_two_runs_of_one():
    assert "+9%" in implausible_change(visits(-0.1, -0.02), [0, 1, 2], False)
    assert "+9%" in implausible_change(visits(-0.08), [0, 0], False)


@pytest.mark.parametrize("ranks", [[0, 1], [None, None]])
def test_a_large_loss_is_believed_unless_the_protocol_has_changed(ranks):
    thalami = visits(-0.22, name="Right-Thalamus")
    assert not implausible_change(thalami, ranks, False)
    assert "Right-Thalamus -22%. The change of protocol" in implausible_change(thalami, ranks, True)


def test_growth_cannot_be_told_without_the_order():
    assert not implausible_change(visits(0.1), [0, None], True)
