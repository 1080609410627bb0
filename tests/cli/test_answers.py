"""The new inputs, a target and a quantile, from a study file."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from rarebound.cli import main

pytestmark = pytest.mark.usefixtures("no_pictures", "light_engine")

FILE = """\
title = "Tie T4"
budget = 60
failure = "above"
correlation = [["load", "area", 0.2]]
correlation_kind = "spearman"
[inputs]
factor = 1.5
load = { law = "data", file = "loads.csv", family = "normal", unit = "kN" }
area = { law = "gaussian", mean = 10, cov = 1e-6 }
[simulator]
function = "model.py:stress"
pointwise = true
[options]
seed = 0
batch = 8
bounders = ["mbis"]
integration_points = 4000
"""
LOADS = np.random.default_rng(0).normal(100, 10, 200).round(3)
STRESS = stats.norm(0.15 * LOADS.mean(), 0.15 * LOADS.std())


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("loads.csv").write_text("Load [kN]\n" + "\n".join(map(str, LOADS)))
    Path("model.py").write_text(
        "def stress(area, load, factor):\n    return factor * load / area\n"
    )

    def run(*arguments):
        code = main([*arguments, "--json"])
        return code, json.loads(capsys.readouterr().out)

    return run


def test_a_target_is_decided_and_status_says_so(command):
    Path("study.toml").write_text(f"threshold = 20\n{FILE}")
    code, result = command("run", "--target", "1e-6")
    assert (code, result["decision"], result["calls"] < 60) == (0, "not-met", True)
    assert result["lower"]["value"] <= STRESS.sf(20) <= result["bound"]["value"]
    assert result["problem"]["correlation_kind"] == "spearman"
    assert result["design_points"][0]["x"]["load"] == pytest.approx(20 / 0.15, rel=1e-3)
    assert command("status", "study.study")[1]["result"]["decision"] == "not-met"
    assert command("report", "study.study", "--exceedance", "loads.csv")[0] == 2
    assert command("report", "study.study", "--exceedance", "curve.csv")[0] == 0
    curve = np.genfromtxt("curve.csv", delimiter=",", names=True)
    assert curve["estimate"] == pytest.approx(STRESS.sf(curve["thresholds"]), rel=0.1)
    assert "<h1>Tie T4</h1>" in Path("study.study/report.html").read_text()


def test_a_quantile_needs_no_threshold(command):
    Path("study.toml").write_text(f"quantile = 1e-5\n{FILE}")
    assert command("quantile", "--probability", "2")[0] == 2
    code, result = command("quantile", "--budget", "20")
    assert code == 0
    assert 0.4e-5 <= STRESS.sf(result["quantile"]) <= 1e-5
