import json
import re
import tomllib

from support import ROOT, fits_as_em_does

import mrseg


def test_the_documented_plugin_works_by_its_entry_point(
    mrseg_cli, monkeypatch, tmp_path, brain, em_result
):
    page = (ROOT / "docs/optimizers.md").read_text(encoding="utf-8")
    (tmp_path / "hill_climber.py").write_text(
        re.search(r"(# hill_climber.py.*?)```", page, re.S)[1]
    )
    project = tomllib.loads(re.search(r"```toml\n(.*?)```", page, re.S)[1])["project"]
    ((group, entries),) = project["entry-points"].items()
    info = tmp_path / "hill_climber-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: hill-climber\nVersion: 1\n")
    lines = [f"{name} = {target}" for name, target in entries.items()]
    (info / "entry_points.txt").write_text("\n".join([f"[{group}]", *lines, "broken = nowhere:X"]))
    monkeypatch.syspath_prepend(tmp_path)

    assert "reach=0.1" in mrseg_cli("list", "optimizers").out
    run = mrseg_cli("optimize", "camel", "--optimizer", "hill-climber", "--runs", 2, "--json")
    assert json.loads(run.out)[0]["successes"] == 2
    result = mrseg.segment(
        brain.path,
        pipeline="brain-quick",
        optimizer="hill-climber",
        settings={"optimizer.reach": 0.02},
    )
    assert fits_as_em_does(result, em_result)
    assert mrseg_cli("optimize", "camel", "--optimizer", "broken").refused("cannot be loaded")
