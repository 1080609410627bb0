"""Sweeps, worst cases and designs, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import rarebound as rb

OPTIONS = {"seed": 0, "integration_points": 4000, "level": 0.999, "batch": 8, "strategy": "u"}


def margin(x):
    return x[:, 1] - x[:, 0]


def make(mean=0.0, strength=3.0, limit=0.0, simulator=margin):
    return rb.Problem(simulator, {"load": rb.normal(mean, 1), "strength": strength}, limit)


def truth(mean=0.0, strength=3.0, limit=0.0):
    return stats.norm.sf(strength - limit - mean)


@pytest.mark.usefixtures("light_engine")
def test_a_sweep_that_is_reopened_at_each_round_holds_at_each_value(tmp_path):
    def opened(**more):
        over = {"strength": [4, 3], "limit": [0.5]}
        return rb.sweep(make, over=over, path=tmp_path / "study", run=False, **more)

    study = opened(budget=30, **OPTIONS)
    while len(x := study.ask()):
        study.tell(x, margin(x))
        study = opened()
    curve = study.result()
    assert curve.parameters == ({"strength": 4, "limit": 0.5}, {"strength": 3, "limit": 0.5})
    for value, bound in zip(curve.parameters, curve.bounds, strict=True):
        assert 1 <= bound.value / truth(**value) < 1.3
    assert sum(1 - result.bound.level for result in curve.results) == pytest.approx(0.001)
    for value, result in zip(curve.parameters, curve.results, strict=True):
        assert set(result.x[np.array(result.stages) == "mbis", 1]) == {value["strength"]}
    assert rb.plots.sweep(curve).axes[0].lines[0].get_ydata()[0] == curve.bounds[1].value
    with pytest.raises(rb.RareboundError):
        rb.sweep(make, over={"strength": [4, 3], "limit": [0.6]}, path=tmp_path / "study")


@pytest.mark.usefixtures("light_engine")
def test_the_worst_case_is_found_inside_the_box():
    def peaked(angle):
        return make(mean=0.5 - 4 * (angle - 0.37) ** 2)

    worst = rb.worst_case(peaked, over={"angle": (0, 1)}, budget=24, target=0.02, **OPTIONS)
    assert worst.parameters["angle"] == pytest.approx(0.37, abs=0.03)
    assert 1 <= worst.bound.value / truth(0.5) < 1.3
    assert worst.decision == ("met" if worst.reliable else "undecided")


@pytest.mark.usefixtures("light_engine")
def test_a_box_with_nothing_safe_gives_its_safest_value():
    best = rb.optimise(
        make,
        over={"strength": [1, 2, 1.5]},
        cost=lambda strength: strength,
        target=1e-4,
        budget=40,
        **OPTIONS,
    )
    assert (best.decision, best.parameters, best.cost) == ("not-met", {"strength": 2}, 2)
    assert best.result.lower.value <= truth(strength=2) <= best.bound.value


def never(x):
    raise AssertionError("no run may be spent")


def idle(mean):
    return make(mean, simulator=never)


@pytest.mark.parametrize(
    "wrong",
    [
        {"make": lambda mean: make(simulator=lambda x: never(x) + mean)},
        {"make": lambda mean: rb.Problem(never, {f"x{mean}": rb.normal(0, 1)}, 0)},
        {"make": lambda mean: rb.Problem(never, [rb.normal(0, 1)], 0, smooth=mean > 0.6)},
        {"make": lambda mean: None},
        {"make": lambda other: idle(other)},
        {"make": idle(0)},
        {"over": {}},
        {"over": {"mean": (1, 1)}},
        {"over": {"mean": (0, np.inf)}},
        {"over": {"mean": []}},
        {"over": {"mean": [1, 1]}},
        {"cost": lambda mean: 1 / mean},
        {"cost": lambda mean: np.nan},
        {"cost": 3},
        {"target": 2},
        {"target": {"sag": 0.1}},
        {"budget": 5},
        {"precision": 1.1},
        {"bounders": ["credible"]},
    ],
)
def test_a_bad_question_is_refused_before_any_run(wrong, tmp_path):
    sound = {"make": idle, "over": {"mean": (0, 1)}, "cost": lambda mean: -mean, "target": 0.01}
    with pytest.raises(rb.RareboundError) as refusal:
        rb.optimise(**sound | {"budget": 40, "path": tmp_path / "study"} | wrong)
    assert not isinstance(refusal.value, rb.SimulatorError)
    assert not (tmp_path / "study" / "journal.jsonl").exists()


def test_a_sweep_takes_no_range():
    with pytest.raises(rb.RareboundError):
        rb.sweep(idle, over={"mean": (0, 1)}, budget=40, run=False)
