"""A run belongs to the study and the simulator that made it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import rarebound as rb
from light_engine import lightened
from rarebound.io import journal
from rarebound.io.store import Store
from study_cases import INPUTS, QUICK, margin, problem

pytestmark = pytest.mark.usefixtures("no_pictures", "light_engine")

BLIND = {"budget": 6, "seed": 0, "bounders": ["monte-carlo"], "integration_points": 1000}


class Beam:
    """It keeps a cache and a count that it also reads, and stops as if by Ctrl-C."""

    def __init__(self, strength=16.0, stop=np.inf, far=np.inf):
        self.strength, self.stop, self.far, self.cache, self.calls = strength, stop, far, {}, 0

    def __call__(self, x):
        if self.calls >= self.stop:
            raise KeyboardInterrupt
        self.calls = self.calls + 1
        return np.minimum(self.cache.setdefault(x.tobytes(), self.strength - x[:, 0]), self.far)


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.fixture(scope="module")
@lightened()
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    rb.run(problem(Beam()), path=folder, target=0.5, **{**BLIND, "budget": 30})
    return folder


@pytest.fixture
def met(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


@pytest.fixture
def stopped(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        rb.run(problem(Beam(stop=4)), path=tmp_path, **BLIND)
    return tmp_path


def test_a_cache_and_a_count_of_calls_are_no_change(stopped):
    beam = Beam()
    for _ in range(2):
        assert not rb.run(problem(beam), path=stopped).changes
    assert beam.calls == 2


def test_a_finished_study_is_not_given_back_for_an_edited_function(met):
    assert rb.run(problem(Beam()), path=met).decision == "met"
    with pytest.raises(rb.RareboundError, match="strength"):
        rb.run(problem(Beam(9.0)), path=met)
    result = rb.Study(problem(Beam(9.0)), path=met).result()
    assert (result.decision, result.reliable) == ("undecided", False)
    assert codes(result)[0] == "simulator-changed"
    assert rb.run(problem(Beam()), path=met).decision == "met"


def test_an_accepted_change_stays_in_the_result_and_the_report(met):
    calls = rb.run(problem(Beam(far=99.0)), path=met, same_simulator=True).calls
    result = rb.run(problem(Beam(far=99.0)), path=met)
    (change,) = json.loads(json.dumps(result.to_dict()))["changes"]
    assert (change["what"], change["runs_before"]) == (["self.far"], calls)
    assert Store(met).ledger.result["warning_codes"] == codes(result)
    assert "change-declared" in codes(result)
    assert result.reliable
    assert "self.far" in result.report(met / "report.html").read_text("utf-8")


def test_an_unfinished_study_goes_on_only_if_runs_that_are_made_again_agree(stopped):
    with pytest.raises(rb.RareboundError, match="strength"):
        rb.run(problem(Beam(9.0)), path=stopped, budget=9)
    assert (Store(stopped).ledger.calls, Store(stopped).ledger.budget) == (4, 6)
    result = rb.run(problem(Beam(far=99.0)), path=stopped)
    assert "change-repeated" in codes(result)
    assert result.changes[0]["runs_before"] == 4


def test_edited_units_are_refused(tmp_path):
    def opened(unit):
        return rb.Study(rb.Problem(margin, INPUTS, 0, units={"a": unit}), path=tmp_path, **QUICK)

    opened("kN")
    with pytest.raises(rb.RareboundError, match=r"kN.*lbf"):
        opened("lbf")


def test_each_run_has_the_version_that_took_it_in(met):
    lines = [json.loads(line) for line in (met / journal.NAME).read_text().splitlines()]
    told = [line["version"] for line in lines if line["event"] == "told"]
    assert rb.run(problem(Beam()), path=met).versions == {rb.__version__: len(told)}
    assert set(told) == {rb.__version__}


def test_runs_of_an_older_release_keep_its_version(tmp_path):
    from release_cases import DATA, problem

    path = shutil.copytree(DATA / "398bb9b" / "in-sample.study", tmp_path / "old")
    assert rb.run(problem(), path=path).versions == {"0.1.0": 26, rb.__version__: 4}


class TestRunFolders:
    @pytest.fixture(autouse=True)
    def folder(self, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)

    def run(self, output, **options):
        Path("solver.sh").write_text(f"echo run >> {Path.cwd() / 'log'}\necho {output}\n")
        command = rb.Command(["sh", "solver.sh", "{a}", "{b}"], inputs=["a", "b"])
        return rb.run(problem(command), path="s", **BLIND, **options)

    def forget_outputs(self):
        """As if the study had been killed before any was entered."""
        path = Path("s", journal.NAME)
        lines = path.read_text().splitlines(keepends=True)
        path.write_text("".join(lines[: next(i for i, t in enumerate(lines) if '"told"' in t)]))

    def made(self):
        return len(Path("log").read_text().split())

    def test_a_new_study_takes_none(self):
        self.run("$1")
        Path("s", journal.NAME).unlink()
        result = self.run("-$1")
        assert result.y == pytest.approx(-result.x[:, 0])

    def test_their_own_study_takes_them(self):
        self.run("$1")
        self.forget_outputs()
        assert self.run("$1").calls == self.made() == 6

    def test_their_own_study_takes_none_for_another_solver(self):
        self.run("$1")
        self.forget_outputs()
        result = self.run("-$1")
        assert result.y == pytest.approx(-result.x[:, 0])

    def test_a_study_of_format_2_takes_those_with_no_mark(self, monkeypatch):
        with monkeypatch.context() as patch:
            patch.setattr("rarebound.io.store.FORMAT", 2)
            patch.setattr(journal, "FORMAT", 2)
            patch.setattr(Store, "owner", lambda *_: "")
            patch.setattr("rarebound.study.changes.Watch.record", lambda *_: None)
            self.run("$1")
        self.forget_outputs()
        assert self.run("$1").calls == self.made() == 6

    def test_a_retracted_run_is_made_anew(self):
        x = self.run("$1").x
        rb.Study(problem(None), path="s").retract(x[2], "a disk was full")
        assert (self.run("$1").calls, self.made()) == (6, 7)


def test_an_envelope_is_not_given_back_for_an_edited_function(tmp_path):
    def clear(wear, **options):
        def gap(condition, x):
            return condition["gap"] - wear - x[:, 0]

        inputs, conditions = {"a": rb.normal(0, 1)}, [{"gap": 1.0}]
        return rb.clear(gap, inputs, conditions, budget=20, seed=0, path=tmp_path, **options)[0]

    first = clear(0.0)
    assert clear(0.0).warnings == first.warnings
    with pytest.raises(rb.RareboundError, match="wear"):
        clear(0.5)
    clear(0.5, same_simulator=True)
    warning = clear(0.5).warnings[-1]
    assert (warning.code, warning.figures["runs"]) == ("change-declared", first.calls)
