"""Studies of several outputs, against closed forms."""

import json
import re
import shutil

import numpy as np
import pytest
from scipy import special, stats

import rarebound as rb
from light_engine import lightened
from rarebound.io import journal
from study_cases import figures

QUICK = {"seed": 0, "batch": 6, "bounders": ["mbis", "credible"], "integration_points": 20_000}
INPUTS = {name: stats.norm() for name in "uvw"}
LIMITS = {"sag": 0.035, "stress": 1000 * np.exp(0.2 * 3.8), "tone": (96.0, 103.7), "idle": 50.0}
SIDES = {"sag": "above", "stress": "above", "tone": "outside", "idle": "above"}
EACH = {
    "sag": special.ndtr(-3.5),
    "stress": special.ndtr(-3.8),
    "tone": special.ndtr(-4.0) + special.ndtr(-3.7),
    "idle": 0.0,
}
TRUTH = 1 - np.prod([1 - p for p in EACH.values()])


def solver(x):
    u, v, w = x.T
    return {
        "stress": 1000 * np.exp(0.2 * v),
        "sag": 0.01 * u,
        "tone": 100 + w,
        "idle": np.sin(u) + v,
    }


def problem(simulator=solver):
    return rb.Problem(simulator, INPUTS, LIMITS, SIDES)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("system")


@pytest.fixture(scope="module")
@lightened()
def result(folder):
    return rb.run(problem(), budget=80, path=folder, **QUICK | {"batch": 12})


def test_a_system_in_series_is_bounded_closely_and_each_mode_has_its_share(result):
    for bound in result.bounds.values():
        assert 1 <= bound.value / TRUTH < 1.1
    shares = {name: mode.share for name, mode in result.modes.items()}
    assert shares == pytest.approx({name: p / TRUTH for name, p in EACH.items()}, abs=0.03)
    assert result.modes["sag"].checks["held_out"]["runs"] == result.stages.count("mbis")
    assert result.to_dict()["modes"]["tone"]["share"] == shares["tone"]
    assert re.search(r"tone\D+96\D+103\.7", str(result))


def test_a_plainly_safe_output_stays_out_of_the_event_and_is_still_forecast(result):
    assert result.model.system.active == [0, 1, 2]
    x = problem().sample(20, seed=1)
    mean, sd = result.predict(x)
    assert (np.abs(mean - np.column_stack([solver(x)[name] for name in LIMITS])) < 5 * sd).all()


@pytest.mark.usefixtures("light_engine")
def test_the_report_shows_which_limit_governs(result, tmp_path, monkeypatch):
    monkeypatch.setattr("rarebound.study.result._MOST_REFITTED", 0)  # a history refits every output
    page = result.report(tmp_path / "a.html").read_text()
    assert all(f"{mode.share:.1%}" in page for mode in result.modes.values() if mode.share > 0.01)
    labels = rb.plots.design(result, inputs=["u", "v"]).legends[0].get_texts()
    assert {"sag", "stress"} <= {word for label in labels for word in label.get_text().split()}
    assert "tone" in rb.plots.leave_one_out(result, output="tone").axes[0].get_xlabel()


@pytest.mark.usefixtures("light_engine")
@pytest.mark.parametrize(
    ("system", "truth"),
    [("all", special.ndtr(-1.5) ** 2 * special.ndtr(-2.5)),
     ([["a", "b"], ["c"]], 1 - (1 - special.ndtr(-1.5) ** 2) * special.ndtr(2.5))],
)  # fmt: skip
def test_outputs_that_must_fail_together(system, truth):
    limits = {"a": 1.5, "b": 150, "c": 0.025}
    given = rb.Problem(lambda x: x * [1, 100, 0.01], INPUTS, limits, "above", system=system)
    found = rb.run(given, budget=50, **QUICK)
    assert 1 <= found.bound.value / truth < 1.1
    assert rb.plots.history(found, steps=2).axes[0].has_data()


@pytest.mark.usefixtures("few_particles")
def test_two_limits_on_one_output_need_one_process():
    given = rb.Problem(lambda x: 1000 * np.exp(0.02 * x[:, 0]), INPUTS, (920, 1080), "outside")
    found = rb.run(given, budget=50, **QUICK)
    truth = special.ndtr(np.log(0.92) / 0.02) + special.ndtr(-np.log(1.08) / 0.02)
    assert 1 <= found.bound.value / truth < 1.1
    assert (len(found.model.posterior.event.processes), found.y.ndim, found.warnings) == (1, 1, ())


def test_an_output_that_seems_safe_stays_under_the_search():
    def hiding(x):
        return np.column_stack(
            [
                4.5 - x[:, 0],
                np.minimum(9 + 0.1 * x[:, 2], 500 * (3.7 - x[:, 1:].sum(axis=1) / 5**0.5)),
            ]
        )

    found = rb.run(rb.Problem(hiding, [stats.norm()] * 6, {"a": 0, "b": 0}), budget=150, **QUICK)
    assert 1 <= found.bound.value / (special.ndtr(-4.5) + special.ndtr(-3.7)) < 1.5
    assert found.modes["b"].share > 0.9


@pytest.mark.usefixtures("light_engine")
@pytest.mark.parametrize("strategy", ["lhs-maximin", "timse", "sur-variance", "u", "eff"])
def test_every_strategy_works_on_a_system(strategy):
    given = rb.Problem(lambda x: x * [1, 100], [stats.norm()] * 2, {"a": 3, "b": 320}, "above")
    found = rb.run(given, budget=30, strategy=strategy, search=0, **QUICK)
    assert 1 <= found.bound.value / (1 - special.ndtr(3) * special.ndtr(3.2)) < 1.2


def wave(x):
    """Its amplitude has Rayleigh's law."""
    phases = np.linspace(0, 2 * np.pi, 300, endpoint=False)
    return x[:, :1] * np.cos(phases) + x[:, 1:2] * np.sin(phases)


@pytest.mark.usefixtures("light_engine")
@pytest.mark.parametrize(
    ("part", "limits"), [(slice(None), (4.0, "above")), (slice(150), ((-4, 4), "outside"))]
)
def test_a_curve_is_bounded_closely(part, limits, tmp_path):
    count = len(range(300)[part])
    given = rb.Problem(lambda x: wave(x)[:, part], INPUTS, *limits, outputs=count)
    found = rb.run(given, budget=50, path=tmp_path, **QUICK)
    assert 1 <= found.bound.value / np.exp(-8) < 1.1
    assert found.settings["surrogate"].startswith("2 principal components")
    assert sum(mode.share for mode in found.modes.values()) == pytest.approx(1)
    assert found.predict([[1.0, 0, 0]])[0] == pytest.approx(wave(np.eye(1, 3))[:, part], abs=1e-3)
    assert rb.Study(given, path=tmp_path).result().bound.value == found.bound.value
    assert rb.plots.modes(found).axes[0].has_data()


def test_what_the_components_leave_out_counts_as_uncertainty(monkeypatch):
    monkeypatch.setattr("rarebound.models.curve.model._MOST_COMPONENTS", 1)
    given = rb.Problem(None, INPUTS, 4.0, "above", outputs=300)
    x, new = 2 * given.sample(40, seed=0), given.sample(50, seed=1)
    found = rb.bound(given, x, wave(x), bounders=["credible"], integration_points=5000)
    mean, sd = found.predict(new)
    assert np.abs(mean - wave(new)).max() > 1
    assert (np.abs(mean - wave(new)) < 3 * sd).all()
    assert found.bound.value > np.exp(-8)


@pytest.mark.usefixtures("light_engine")
def test_a_stored_system_resumes_to_the_same_result(result, folder, tmp_path):
    """From the last round before the sample, and reopened after each."""
    lines = (folder / journal.NAME).read_text().splitlines(keepends=True)
    rounds = [i for i, line in enumerate(lines) if json.loads(line)["event"] == "round"]
    (tmp_path / journal.NAME).write_text("".join(lines[: rounds[-2]]))
    study = rb.Study(problem(), path=tmp_path)
    while not study.done:
        study.tell(x := study.ask(), solver(x))
        study = rb.Study(problem(), path=tmp_path)
    assert study.result().bound.value == result.bound.value
    swapped = rb.Problem(None, INPUTS, dict(reversed(LIMITS.items())), SIDES)
    with pytest.raises(rb.RareboundError, match=r"idle.*tone.*stress.*sag"):
        rb.Study(swapped, path=tmp_path)


def test_a_run_that_lacks_an_output_keeps_the_others(tmp_path):
    study = rb.Study(problem(), budget=80, path=tmp_path, **QUICK)
    whole = np.column_stack([solver(x := study.ask(2))[name] for name in LIMITS])
    with pytest.raises(rb.SimulatorError, match=r"\b1\b.*'stress'.*NaN"):
        study.tell(x, whole * [[1, np.nan, 1, 1], [1] * 4])
    assert study.calls == 1
    counted = rb.Study(
        problem(), path=shutil.copytree(tmp_path, tmp_path / "copy"), on_error="failure"
    )
    counted.ask()
    assert counted.y[0].tolist() == [whole[0, 0], np.inf, *whole[0, 2:]]
    study = rb.Study(problem(), path=tmp_path)
    study.tell(x[:1], whole[:1] * [np.nan, 1, np.nan, np.nan])
    assert np.array_equal(study.y, whole)


@pytest.mark.parametrize(("extra", "kept"), [({"strss": 0}, 24), ({}, 0)])
def test_a_wrong_name_stops_the_study_and_keeps_what_was_paid_for(extra, kept):
    def misnamed(x):
        found = solver(x) | dict.fromkeys(extra, x[:, 0])
        return found if extra else {name: found[name] for name in ("sag", "tone", "idle")}

    with pytest.raises(rb.SimulatorError, match="'stress'") as caught:
        rb.run(problem(misnamed), budget=80, on_error="failure", rows_per_call=24, **QUICK)
    assert caught.value.study.calls == kept
    assert np.isfinite(caught.value.study.store.ledger.column("y")[:, 0]).all()


@pytest.mark.usefixtures("light_engine")
def test_existing_runs_of_a_system_are_bounded(result):
    found = rb.bound(problem(), result.x, solver(result.x), integration_points=20_000)
    assert 1 <= found.bound.value / TRUTH < 1.1


@pytest.mark.usefixtures("light_engine")
def test_a_system_is_cleared():
    def gaps(depth, x):
        return {"left": depth - x[:, 0], "right": 1000 * (depth + x[:, 1])}

    options = {"threshold": {"left": 0, "right": 0}, "budget": 100, "seed": 0}
    envelope = rb.clear(gaps, INPUTS, [9, 3.5], **options)
    assert [item.category for item in envelope] == ["totally-safe", "relatively-safe"]
    assert envelope[1].bound.value > 2 * special.ndtr(-3.5)
    assert envelope[1].details["modes"] == pytest.approx({"left": 0.5, "right": 0.5}, abs=0.05)


@pytest.mark.usefixtures("light_engine")
@pytest.mark.parametrize("outputs", [2, 300])
def test_a_botorch_acquisition_works_on_a_system_and_on_a_curve(outputs):
    from botorch.acquisition import PosteriorStandardDeviation

    given = rb.Problem(
        lambda x: wave(x)[:, :: 300 // outputs], INPUTS, 3.0, "above", outputs=outputs
    )
    options = {
        "budget": 24,
        "search": 0,
        "batch": 5,
        "integration_points": 2000,
        "bounders": ["mbis"],
    }
    strategy = rb.BoTorchAcquisition(PosteriorStandardDeviation)
    (record,) = rb.compare(given, strategies=[strategy], repeats=1, **options).records
    assert record["bound"] > (np.exp(-4.5) if outputs > 2 else 2 * special.ndtr(-3))


@pytest.mark.usefixtures("light_engine")
@pytest.mark.parametrize("count", [3, 20])
def test_a_value_that_stays_at_its_limit_is_safe(count):
    given = rb.Problem(
        lambda x: (3 - x[:, :1]) * np.linspace(0, 1, count), INPUTS, 0, outputs=count
    )
    found = rb.run(given, budget=30, search=0, **QUICK)
    assert 1 <= found.bound.value / special.ndtr(-3) < 1.1
    assert (found.modes["output_1"].share, found.warnings) == (pytest.approx(0, abs=1e-6), ())


@pytest.mark.parametrize("seed", [0, 3])
def test_a_constant_output_is_named_in_a_warning_and_is_modelled_once_it_moves(seed):
    def strains(x):
        plastic = np.maximum(x[:, 1:].sum(axis=1) / 5**0.5 - 3.6, 0)
        return {"sag": x[:, 0], "plastic": plastic, "flag": 0 * plastic}

    limits = {"sag": 4.2, "plastic": 0.1, "flag": 1}
    found = rb.run(
        rb.Problem(strains, [stats.norm()] * 6, limits, "above"),
        budget=120,
        initial=12,
        **QUICK | {"seed": seed},
    )
    assert 1 <= found.bound.value / (special.ndtr(-4.2) + special.ndtr(-3.7)) < 2
    assert figures(found, "constant-output") == {"output": "flag"}


def test_a_list_of_arrays_that_may_be_rows_or_columns_is_refused():
    study = rb.Study(problem(), budget=80, **QUICK)
    with pytest.raises(rb.SimulatorError, match=r"\b4\b"):
        study.tell(x := study.ask(4), [solver(x)[name] for name in LIMITS])
    assert study.calls == 0
