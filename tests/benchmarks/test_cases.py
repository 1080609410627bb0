"""The built-in problems, and the two benchmark commands at their smallest."""

import json

import numpy as np
import pytest
import torch

from rarebound.benchmarks.catalogue import CASES
from rarebound.cli import main
from rarebound.integration.integrator import Integrator
from rarebound.integration.targets import region


class Exact:
    """The simulator itself, in a model's place."""

    threshold = 0.0

    def __init__(self, problem):
        self.problem, self.x = problem, torch.zeros(1, problem.dimension, dtype=torch.float64)

    def predict(self, x):
        margins = self.problem.margin(self.problem.simulator(self.problem._law.to_user(x.numpy())))
        return torch.tensor(margins), torch.full((len(x),), 1e-12, dtype=torch.float64)


@pytest.mark.parametrize("name", CASES)
def test_the_stated_probability_is_the_simulators(name):
    integrator = Integrator(Exact(CASES[name].problem), region(2.0), np.random.default_rng(0))
    (found,) = integrator.integrate([lambda draws: draws.h > 0], 20_000)
    assert found.value == pytest.approx(CASES[name].probability, rel=0.07)


def test_the_toy_benchmark_beats_the_papers_medians_and_resumes(tmp_path, capsys):
    line = ["benchmark", "toy", "--repeats=1", "--workers=1", f"--output={tmp_path}"]
    assert main([*line, "--json"]) == 0
    for row in json.loads(capsys.readouterr().out)["summary"]:
        assert row["strategy"] == "lhs-maximin" or 4.7e-4 < row["ours"]["median"] < 5.5e-4
    records = (tmp_path / "toy.jsonl").read_text()
    assert main(line) == 0
    assert "below the truth" in capsys.readouterr().out
    assert (tmp_path / "toy.jsonl").read_text() == records


def test_the_suite_shows_the_baselines_beside_the_defaults(tmp_path, capsys):
    line = ["benchmark", "suite", "--problems=hat", "--repeats=1", "--workers=1", "--json"]
    assert main([*line, f"--output={tmp_path}"]) == 0
    rows = {row["bounder"]: row for row in json.loads(capsys.readouterr().out)["summary"]}
    assert {"paper's mbis", "ak-mcs estimate"} <= rows.keys()
    assert 1 <= rows["mbis"]["median"] < 1.3
