"""Clearance, on a plane whose probability is known."""

import numpy as np
import pytest
from scipy import stats

import rarebound as rb
from rarebound.bounds.mbis.targeted import two_alpha_0

INPUTS = [stats.norm()] * 3
PROBABILITIES = [1e-16, 1e-8, 3e-5, 1e-3, 0.1]
OPTIONS = {"budget": 120, "seed": 0}


def plane(probability, x):
    return np.tanh((stats.norm.isf(probability) - x.sum(axis=1) / 3**0.5) / 10)


@pytest.fixture(scope="module")
def envelope():
    return rb.clear(plane, INPUTS, PROBABILITIES, **OPTIONS)


def test_each_condition_gets_its_class_and_a_bound_that_holds(envelope):
    classes = ["totally-safe"] * 2 + ["relatively-safe"] * 2 + ["unsafe"]
    assert [item.category for item in envelope] == classes
    for probability, item in zip(PROBABILITIES, envelope, strict=True):
        assert item.details["lower_bound"] <= probability <= item.bound.value
        assert item.calls == 60 if item.details["stage"] == 1 else 60 < item.calls <= 120
    assert envelope[1].details["stage"] == 2
    assert envelope[4].details["finding"] == "shown unsafe"
    assert envelope.joint_level == pytest.approx(1 - 5e-4)


def test_the_report_the_map_and_the_table(envelope, tmp_path):
    assert "99.95% for all of them together" in envelope.report(tmp_path / "a.html").read_text()
    assert len(envelope.to_csv(tmp_path / "a.csv").read_text().splitlines()) == 6
    assert "2 totally-safe" in rb.plots.envelope(envelope).get_suptitle()


def test_a_model_that_fails_its_checks_cannot_clear_at_stage_one():
    def spiked(_, x):
        calls.append(x)
        return 500 - x[:, 0] + 3.0 * (x[:, 0] == calls[0][0, 0])

    calls = []
    smooth, rough = (
        rb.clear(f, INPUTS, [0], **OPTIONS)[0] for f in (lambda _, x: 12 - x[:, 0], spiked)
    )
    assert (smooth.details["stage"], smooth.category) == (1, "totally-safe")
    assert smooth.details["posterior_mean"] <= 5e-11
    assert rough.details["posterior_mean"] <= 5e-11
    assert (rough.details["model_passed_checks"], rough.details["stage"]) == (False, 2)


def test_a_sample_that_contradicts_the_model_takes_the_clearance_away():
    batches = []

    def two_faced(probability, x):
        batches.append(x)
        return plane(probability, x) - 0.1 * (len(batches) > 1)

    (item,) = rb.clear(two_faced, INPUTS, [1e-8], **OPTIONS)
    assert (item.category, item.details["finding"]) == ("unsafe", "not shown safe")
    assert item.warnings


@pytest.mark.usefixtures("light_engine")
def test_a_constant_output_is_not_shown_safe():
    (item,) = rb.clear(lambda _, x: np.ones(len(x)), INPUTS, [0], **OPTIONS)
    assert (item.category, item.details["finding"]) == ("unsafe", "not shown safe")


def test_a_failed_simulator_is_reported_and_the_envelope_resumes(tmp_path, envelope):
    sizes, broken = [], {1e-3}

    def simulator(probability, x):
        if probability in broken and sizes.count(probability) == 1:
            raise OSError("node lost")
        sizes.append(probability)
        return plane(probability, x)

    first = rb.clear(simulator, INPUTS, [1e-3, 0.1], path=tmp_path, **OPTIONS)
    assert [item.category for item in first] == ["simulator-failed", "unsafe"]
    assert "node lost" in str(first)
    broken.clear()
    second = rb.clear(simulator, INPUTS, [0.1, 1e-3], path=tmp_path, budget=120)
    assert [item.to_dict() for item in second] == [envelope[i].to_dict() for i in (4, 3)]
    assert sizes == [1e-3, 0.1, 1e-3]
    with pytest.raises(rb.RareboundError, match=r"markers.*1e-06"):
        rb.clear(simulator, INPUTS, [0.1], path=tmp_path, markers=(1e-6, 1e-2), **OPTIONS)


@pytest.mark.usefixtures("light_engine")
def test_more_batches_and_named_conditions():
    sizes = []

    def simulator(condition, x):
        sizes.append(len(x))
        return plane(condition["probability"], x)

    (item,) = rb.clear(
        simulator, INPUTS, 1, controls={"probability": (1e-4, 3e-4)}, batches=4, **OPTIONS
    )
    assert (sizes[0], len(sizes) <= 4, sum(sizes) < 120) == (30, True, True)
    assert item.condition["probability"] == pytest.approx(2e-4)
    assert 2e-4 <= item.bound.value < 1e-2


def test_two_alpha_0_is_the_papers():
    details = {"failures": 0, "calls": 1000, "region_mass": 1e-3, "bias_bound": 0.0, "beta": 0.01}
    assert two_alpha_0(details) == pytest.approx(1.2e-5, rel=0.01)


@pytest.mark.parametrize(
    ("conditions", "options", "cited"),
    [
        ([0.1], {"markers": (1e-2, 1e-5)}, r"0\.01.*1e-05"),
        ([0.1], {"budget": 8}, r"\b8\b"),
        ([0.1], {"batches": 1}, "batches"),
        ([], {}, r"\[\]"),
        ([[1, 2], [3]], {}, "conditions"),
        ([np.nan], {}, r"\bnan\b"),
        ([{"a": 1}, {"b": 2}], {}, r"\b1\b.*'b'"),
        (5, {}, "controls"),
    ],
)
def test_bad_input_is_refused_before_any_run(conditions, options, cited):
    with pytest.raises(rb.RareboundError, match=cited):
        rb.clear(lambda *_: pytest.fail("a run was made"), INPUTS, conditions, **OPTIONS | options)


def test_a_stack_of_tolerances_behind_a_mild_margin_is_not_totally_safe():
    def stack(_, x):
        return np.minimum(0.3 + 0.03 * x[:, 0], 4.7 - x.sum(axis=1))

    (item,) = rb.clear(stack, [stats.uniform(-1, 2)] * 6, [0], budget=300, seed=0)
    assert item.category != "totally-safe"
    assert item.bound.value > 1.05e-4


@pytest.mark.usefixtures("light_engine")
@pytest.mark.parametrize("search", [0, 0.001])
def test_nothing_is_totally_safe_without_a_search(search):
    (item,) = rb.clear(plane, INPUTS, [1e-16], search=search, **OPTIONS)
    assert (item.category, item.details["finding"]) == ("relatively-safe", "not shown totally safe")
    assert item.bound.value < 1e-5


@pytest.mark.usefixtures("light_engine")
def test_the_report_gives_the_correlation_that_the_classes_rest_on(tmp_path):
    correlation = [[1, 0.37, 0], [0.37, 1, 0], [0, 0, 1]]
    found = rb.clear(plane, INPUTS, [0.1], correlation=correlation, budget=40, seed=0)
    table = found.report(tmp_path / "a.html").read_text().partition("Correlation: ")[2]
    assert table.partition("</table>")[0].count(">0.37<") == 2
