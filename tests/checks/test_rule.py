"""The decision, --require, a clearance and the report all follow `Result.reliable`."""

import copy
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import rarebound as rb
from light_engine import lightened
from rarebound.checks import integrals
from rarebound.checks.check import advice, failed
from rarebound.checks.rule import decided
from rarebound.checks.wording import worded
from rarebound.cli import main
from rarebound.report import answer, markup
from rarebound.report.text import graded
from study_cases import MODEL_FILE, STUDY_FILE, codes

pytestmark = pytest.mark.usefixtures("no_pictures")

INPUTS = {"a": stats.norm(), "b": stats.norm()}
FILE = """\
threshold = 0
[inputs]
a = { law = "normal", mean = 0, sd = 1 }
b = { law = "normal", mean = 0, sd = 1 }
[options]
bounders = ["excess"]
integration_points = 20000
on_error = "failure"
"""
OPTIONS = {"bounders": ["excess"], "integration_points": 20_000, "on_error": "failure"}
GRID = np.mgrid[-5.5:5.5:6j, -5.5:5.5:6j].reshape(2, -1).T
MARGINS, CORNER = 4 - GRID[:, 0], np.arange(len(GRID)) == len(GRID) - 1
# The runs, and the codes of which at least one must object to them.
TABLES = {
    "sound": (GRID, MARGINS, set()),
    "a crash in a corner": (GRID, np.where(CORNER, np.nan, MARGINS), set()),
    "near the middle": (GRID / 5, 4 - GRID[:, 0] / 5, {"search-too-small"}),
    "two runs apart": (
        np.vstack([GRID, [[3.9, 0], [3.9, 0.001]]]),
        np.append(MARGINS, [0.1, -0.3]),
        {"noise", "leave-one-out", "short-length-scale", "lone-runs"},
    ),
}


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(line):
        code = main([*line.split(), "--json"])
        return code, json.loads(capsys.readouterr().out)

    return call


@pytest.fixture
def objecting(monkeypatch):
    """Every model fails a check, and no number changes."""
    monkeypatch.setattr(integrals, "reach", lambda _: failed("short-length-scale"))


def write(x, y):
    Path("study.toml").write_text(FILE)
    np.savetxt("runs.csv", np.column_stack([x, y]), "%s", ",", header="a,b,output", comments="")


@pytest.mark.usefixtures("few_particles")
@pytest.mark.parametrize("table", TABLES)
def test_a_table_is_relied_on_everywhere_or_nowhere(table, cli):
    x, y, causes = TABLES[table]
    result = rb.bound(rb.Problem(None, INPUTS, 0), x, y, target=0.01, **OPTIONS)
    objections = [objection.code for objection in result.objections]
    assert result.bound < 0.01
    assert result.reliable == (not causes) == (not causes.intersection(objections))
    assert result.decision == ("met" if result.reliable else "undecided")

    write(x, y)
    code, found = cli("bound study.toml runs.csv --require 0.01 --report page.html")
    assert (code, found["reliable"]) == (int(not result.reliable), result.reliable)
    assert (found["decision"], found["objection_codes"]) == (result.decision, objections)
    assert found["warning_codes"] == [warning.code for warning in result.warnings]

    refusal = answer.reliance(result)
    assert bool(refusal) != result.reliable
    assert refusal in " ".join(str(result).split())
    for text in filter(None, [refusal, *result.objections]):
        assert markup.warning(text) in Path("page.html").read_text()


@pytest.mark.usefixtures("few_particles")
def test_a_table_that_searched_nowhere_is_not_relied_on_though_no_target_was_set():
    x, y, _ = TABLES["near the middle"]
    result = rb.bound(rb.Problem(None, INPUTS, 0), x, y, **OPTIONS)
    assert (result.checks_passed, result.reliable) == (True, False)
    assert result.objections[0] in " ".join(str(result).split())
    assert "`existing`" in result.objections[0]  # the option that gives a table more runs


def test_a_search_that_was_judged_for_a_lax_target_shows_nothing_stricter(cli):
    """These runs would have seen a mode as likely as 1e-2, and not one of 1e-6."""
    write(GRID * 0.6, 8 - 0.6 * GRID[:, 0])
    code, found = cli("bound study.toml runs.csv --target 0.01 --require 0.01")
    assert (code, found["reliable"], found["bound"]["value"] < 1e-6) == (0, True, True)
    assert cli("bound study.toml runs.csv --target 0.01 --require 1e-6")[0] == 1
    assert cli("bound study.toml runs.csv --require 1e-6")[0] == 1


@pytest.mark.usefixtures("light_engine")
@pytest.mark.parametrize("cause", [None, "no-search", "short-length-scale"])
def test_every_command_on_a_study_follows_the_rule(cause, cli, request):
    if cause == "short-length-scale":
        request.getfixturevalue("objecting")
    text = STUDY_FILE.replace("budget = 20", "budget = 32").replace("2000", "20000")
    text += "search = 0\n" * (cause == "no-search")
    Path("study.toml").write_text(f'{text}[simulator]\nfunction = "model.py:margin"\n')
    Path("model.py").write_text(MODEL_FILE)
    for command in ("run", "status", "report"):
        code, found = cli(f"{command} --require 0.1")
        found = found.get("result", found)
        assert found["bound"]["value"] < 0.1
        assert (code, found["reliable"]) == (int(bool(cause)), not cause)
        assert cause in (found["objection_codes"] or [None])
    assert cli("status")[0] == 0


@pytest.mark.usefixtures("light_engine")
@pytest.mark.parametrize("cause", [None, "short-length-scale"])
def test_a_condition_is_totally_safe_only_if_its_result_is_reliable(cause, request, tmp_path):
    if cause:
        request.getfixturevalue("objecting")
    fresh, stored = (
        rb.clear(lambda gap, x: gap - x[:, 0], INPUTS, [12], budget=80, seed=0, path=tmp_path)[0]
        for _ in range(2)
    )
    assert fresh.bound < 1e-5
    assert fresh.category == ("relatively-safe" if cause else "totally-safe")
    assert fresh.details["reliable"] == (not cause)
    assert fresh.details["objection_codes"] == [cause] * bool(cause)
    assert stored.to_dict() == fresh.to_dict()


@pytest.mark.parametrize(
    ("code", "on_model", "decision"),
    [
        ("short-length-scale", True, "undecided"),
        ("short-length-scale", False, "not-met"),
        ("no-search", True, "not-met"),
    ],
)
def test_a_lower_bound_is_doubted_only_with_the_model_that_it_rests_on(code, on_model, decision):
    assert decided(1e-8, 1e-6, 1e-7, worded(failed(code)), lower_on_model=on_model) == decision


class Doubting(rb.Bounder):
    name = "doubting"

    def bound(self, evidence, rng):
        return rb.Bound(self.name, 1e-3, evidence.level, warnings=("Do not trust {me}.",))


@pytest.fixture(scope="module")
@lightened()
def doubted():
    options = OPTIONS | {"bounders": [Doubting()], "level": 0.4, "target": 0.01}
    return rb.bound(rb.Problem(None, INPUTS, 0), GRID, MARGINS, **options)


def test_a_reader_can_tell_a_failed_check_from_advice():
    as_failed, as_advice = (worded(kind("constant-output"))[0] for kind in (failed, advice))
    assert as_failed == as_advice
    assert markup.warning(as_failed) != markup.warning(as_advice)
    stored = [graded(str(as_failed), "", objections) for objections in ([str(as_failed)], [])]
    assert stored == [graded(as_failed), graded(as_advice)]


def test_a_plugins_warning_is_a_failed_check_and_advice_is_not(doubted):
    assert codes(doubted) == {"bounder", "low-level"}
    assert (doubted.objections, doubted.decision) == (("Do not trust {me}.",), "undecided")


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_a_warning_keeps_its_code_when_it_is_copied(doubted, copied):
    for before, after in zip(doubted.warnings, copied(doubted.warnings), strict=True):
        assert (after, after.code, after.severity) == (before, before.code, before.severity)
        assert after.figures == before.figures
    assert codes(copied(doubted.bound)) == {"bounder"}


def test_json_has_each_warning_as_a_string_beside_its_code(doubted):
    found = json.loads(json.dumps(doubted.to_dict()))
    pairs = zip(found["warnings"], found["warning_codes"], strict=True)
    assert [*pairs] == [(warning, warning.code) for warning in doubted.warnings]
