"""Strategies, bounders and kernels from outside."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

import rarebound as rb
from rarebound.bounds.registry import bounders
from rarebound.registry import Registry
from rarebound_strategies.j_sur import JSUR
from strategy_cases import rare_posterior
from study_cases import QUICK, TRUTH, problem

STRADDLE = Path(__file__).parents[2] / "examples" / "straddle.py"


def scoring(function):
    return type("Mine", (rb.Acquisition,), {"score": lambda self, posterior, x: function(x)})


def proposing(function):
    return type("Mine", (rb.Strategy,), {"propose": lambda self, p, count, rng: function(p, count)})


def bounding(function):
    return type("Mine", (rb.Bounder,), {"bound": lambda self, evidence, rng: function(evidence)})


@pytest.mark.usefixtures("light_engine")
@pytest.mark.parametrize(
    "name", ["lhs-maximin", "timse", "j-sur", "sur-variance", "u", "eff", "random"]
)
def test_built_in_strategies_keep_the_contract(name):
    assert rb.testing.check_strategy(name) is None


@pytest.mark.usefixtures("light_engine")
@pytest.mark.parametrize("name", bounders.names())
def test_built_in_bounders_keep_the_contract(name):
    assert rb.testing.check_bounder(name) is None


@pytest.mark.usefixtures("light_engine")
def test_the_contract_checks_can_fail():
    with pytest.raises(rb.RareboundError, match=r"Mine.*global"):
        rb.testing.check_strategy(scoring(lambda x: torch.rand(len(x))))
    with pytest.raises(rb.RareboundError, match="Mine"):
        rb.testing.check_strategy(proposing(lambda posterior, count: posterior.x[:count]))
    with pytest.raises(rb.RareboundError, match="Mine"):
        rb.testing.check_bounder(bounding(lambda evidence: evidence.moments.mean.value / 2))


@pytest.mark.usefixtures("light_engine")
@pytest.mark.parametrize(
    ("options", "cited"),
    [
        ({"strategy": scoring(lambda x: x[:, 0] * np.nan)}, "NaN"),
        ({"strategy": scoring(lambda x: x)}, r"\(\d+, 2\)"),
        ({"strategy": scoring(lambda x: 1 / 0)}, "ZeroDivisionError"),
        ({"strategy": proposing(lambda p, count: torch.full((count, 2), 99.0))}, r"\b(8|99)\b"),
        ({"bounders": [bounding(lambda evidence: 0.0)], "initial": 20}, r"0\.0"),
    ],
)
def test_a_faulty_plugin_is_named(options, cited):
    with pytest.raises(rb.RareboundError, match=f"'Mine'.*{cited}"):
        rb.run(problem(), **QUICK | options)


def test_a_name_is_given_once():
    with pytest.raises(rb.RareboundError, match="'j-sur'"):
        rb.register_strategy("j-sur")(scoring(len))


def test_entry_points_load_and_a_broken_one_spoils_only_itself(tmp_path, monkeypatch):
    (tmp_path / "other-1.dist-info").mkdir()
    (tmp_path / "other-1.dist-info" / "METADATA").write_text("Name: other\nVersion: 1\n")
    points = "[rarebound.strategies]\ngood = other_criteria:Good\nbad = nowhere:Bad\n"
    (tmp_path / "other-1.dist-info" / "entry_points.txt").write_text(points)
    source = "from rarebound_strategies.u import U\nclass Good(U): ...\n"
    (tmp_path / "other_criteria.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    registry = Registry("strategy", rb.Strategy, "rarebound.strategies")
    with pytest.raises(rb.RareboundError, match=r"'bad'.*nowhere:Bad"):
        registry.resolve("bad")
    assert [registry.resolve(name).name for name in ("good", "j-sur")] == ["good", "j-sur"]


def test_a_script_with_no_main_guard_compares_its_own_criterion_in_parallel(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        STRADDLE.read_text()
        + "options = dict(budget=12, strategies=['straddle'], repeats=2, bounders=['markov'],\n"
        "    integration_points=1000, batch=2, preset='plain')\n"
        "one, two = (rb.compare('toy', workers=n, **options).records for n in (1, 2))\n"
        "print(one == two, [record['error'] for record in two])\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "True [None, None]"


def test_botorch_acquisitions_choose_what_the_same_formula_does():
    from botorch.acquisition import UpperConfidenceBound

    class Low(rb.Acquisition):
        def score(self, posterior, x):
            mean, sd = posterior.predict(x)
            return 2 * sd - mean

    posterior = rare_posterior()
    adapter = rb.BoTorchAcquisition(UpperConfidenceBound, beta=4.0, maximize=False)
    theirs, ours = (s.propose(posterior, 1, np.random.default_rng(0)) for s in (adapter, Low()))
    assert torch.allclose(theirs, ours)


@pytest.mark.usefixtures("light_engine")
def test_a_sampled_botorch_acquisition_follows_the_seed():
    from botorch.acquisition import qUpperConfidenceBound

    adapter = rb.BoTorchAcquisition(lambda model, posterior: qUpperConfidenceBound(model, 1.0))
    options = QUICK | {"strategy": adapter, "initial": 12}
    assert np.array_equal(rb.run(problem(), **options).x, rb.run(problem(), **options).x)


def test_optimize_acqf_improves_on_the_nodes():
    from botorch.optim import optimize_acqf

    posterior, criterion = rare_posterior(), JSUR()
    with torch.random.fork_rng():
        torch.manual_seed(0)
        best, _ = optimize_acqf(
            criterion.as_botorch(posterior), posterior.bounds, q=1, num_restarts=3, raw_samples=128
        )
    nodes = criterion.score(posterior, posterior.nodes.points).max()
    assert criterion.score(posterior, best) >= 0.99 * nodes


def test_a_gpytorch_kernel_gives_a_bound_that_holds():
    from gpytorch.kernels import RQKernel

    result = rb.run(problem(), **QUICK, kernel=RQKernel(ard_num_dims=2))
    assert TRUTH <= result.bound.value < 2 * TRUTH
    assert result.settings["kernel"] == "RQKernel"
