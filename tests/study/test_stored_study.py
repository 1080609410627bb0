"""A study in a folder: kills, full disks, other processes, and changes of mind."""

import errno
import json
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import rarebound as rb
from rarebound.io import journal
from rarebound.io.store import Store
from rarebound.selection.fitting import Fitting
from study_cases import INPUTS, QUICK, TRUTH, Counting, finish, margin, problem

FORMAT_1 = Path(__file__).parents[1] / "data" / "format-1.study"


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    rb.run(problem(), path=folder, **QUICK)
    return (folder / journal.NAME).read_bytes()


def holding(folder, data):
    (folder / journal.NAME).write_bytes(data)
    return folder


def test_every_cut_of_the_journal_keeps_its_whole_lines(tmp_path, written):
    for cut in range(written.index(b"\n"), len(written), 37):
        lines = (written[: cut + 1] if written[cut : cut + 1] == b"\n" else written[:cut]).split(
            b"\n"
        )
        told = sum(json.loads(line)["event"] == "told" for line in lines[:-1])
        assert Store(holding(tmp_path, written[:cut])).ledger.calls == told


@pytest.mark.parametrize("share", [0.01, 0.25, 0.5, 0.75])
def test_a_cut_study_repeats_no_run_and_ends_as_an_unbroken_one(tmp_path, written, unbroken, share):
    holding(tmp_path, written[: int(share * len(written))])
    kept, simulator = rb.Study(problem(), path=tmp_path, **QUICK).calls, Counting()
    assert rb.run(problem(simulator), path=tmp_path).to_dict() == unbroken.to_dict()
    assert kept + len(simulator.points) == 20
    assert Store(tmp_path).ledger.calls == 20


def test_outputs_outlive_a_full_disk(tmp_path, monkeypatch, light):
    simulator, write = Counting(), journal._write

    def filling(path, offset, data, **options):
        if path.name == journal.NAME and len(simulator.points) >= 4:
            write(path, offset, data[:9], **options)
            raise OSError(errno.ENOSPC, "No space left on device")
        write(path, offset, data, **options)

    with monkeypatch.context() as patch:
        patch.setattr(journal, "_write", filling)
        for _ in range(2):
            with pytest.raises(rb.StorageError, match="No space left"):
                rb.run(problem(simulator), path=tmp_path, **QUICK)
    assert rb.Study(problem(), path=tmp_path).calls == len(simulator.points) == 4
    assert rb.run(problem(simulator), path=tmp_path).bound.value == light.bound.value
    assert len(simulator.points) == 20


def test_several_writers_share_one_study(tmp_path, light):
    def work(_):
        return finish(rb.Study(problem(), path=tmp_path, **QUICK), 2).bound.value

    with ThreadPoolExecutor(3) as threads:
        assert set(threads.map(work, range(3))) == {light.bound.value}
    assert np.array_equal(rb.Study(problem(), path=tmp_path).x, light.x)


def test_a_second_driver_is_refused(tmp_path):
    with rb.Study(problem(), path=tmp_path, **QUICK).store.driving():  # noqa: SIM117
        with pytest.raises(rb.StorageError, match=re.escape(str(tmp_path))):
            rb.run(problem(), path=tmp_path)


@pytest.mark.parametrize(
    ("changed", "options", "cited"),
    [
        (problem(threshold=1.0), {}, r"threshold\D+0\.0\D+1\.0"),
        (
            rb.Problem(None, INPUTS | {"a": stats.norm(10, 3)}, 0),
            {},
            r"'a'.*sd=2.*sd=3",
        ),
        (rb.Problem(None, dict(reversed(INPUTS.items())), 0), {}, "'b', 'a'"),
        (rb.Problem(None, INPUTS, 0, correlation=[[1, 0.5], [0.5, 1]]), {}, "correlation"),
        (problem(), {"seed": 1}, r"seed\D+0\D+1"),
        (problem(), {"level": 0.9}, r"level\D+0\.98\D+0\.9"),
        (problem(), {"bounders": [rb.MBIS(kappa=3)]}, r"mbis\(kappa=3.0\)"),
        (problem(), {"budget": 15}, r"\b20\b"),
    ],
)
def test_a_change_is_refused_and_named(tmp_path, written, changed, options, cited):
    with pytest.raises(rb.RareboundError, match=cited):
        rb.Study(changed, path=holding(tmp_path, written), **options)
    assert (tmp_path / journal.NAME).read_bytes() == written


def test_the_same_law_written_another_way_is_accepted(tmp_path, written):
    inputs = {"a": stats.Normal(mu=10, sigma=2), "b": stats.uniform(loc=-1, scale=2)}
    assert rb.Study(rb.Problem(None, inputs, 0), path=holding(tmp_path, written)).done


@pytest.mark.parametrize(
    ("old", "new", "cited"),
    [
        (b'"runs": [3]', b'"runs": [4]', r"line 6\b"),
        (b'"format": 3', b'"format": 4', r"format 4\b"),
    ],
)
def test_damage_and_later_formats_are_refused(tmp_path, written, old, new, cited):
    with pytest.raises(rb.StorageError, match=cited):
        rb.Study(problem(), path=holding(tmp_path, written.replace(old, new)))


def test_reopening_fits_once_and_only_for_a_result(tmp_path, written, monkeypatch):
    fits, fit = [], Fitting.carried
    monkeypatch.setattr(Fitting, "carried", lambda *a, **k: fits.append(1) or fit(*a, **k))
    study = rb.Study(problem(), path=holding(tmp_path, written))
    assert (study.done, len(fits)) == (True, 0)
    study.result()
    assert len(fits) == 1


@pytest.mark.usefixtures("light_engine")
def test_an_error_is_recorded_then_retried_or_counted_without_a_new_run(tmp_path):
    with pytest.raises(rb.SimulatorError, match=r"\b4\b.*a=.*licence lost"):
        rb.run(problem(Counting(3)), path=tmp_path / "retried", **QUICK)
    shutil.copytree(tmp_path / "retried", tmp_path / "counted")
    assert "licence lost" in rb.Study(problem(), path=tmp_path / "retried").errors[4]
    assert np.isfinite(rb.run(problem(), path=tmp_path / "retried").y).all()
    simulator = Counting()
    result = rb.run(problem(simulator), path=tmp_path / "counted", on_error="failure")
    assert (result.y[3], len(simulator.points)) == (-np.inf, 16)


def test_a_study_of_format_1_opens_whole_and_goes_on(tmp_path):
    """It holds existing runs, an error, a result, and an extension that is under way."""
    study = rb.Study(problem(), path=shutil.copytree(FORMAT_1, tmp_path / "copy"))
    assert (study.budget, study.calls, study.errors) == (32, 24, {25: "the output is NaN"})
    assert study.y == pytest.approx(margin(study.x))
    result = finish(study)
    assert (result.calls, result.settings["looks"]) == (35, 2)
    assert TRUTH <= result.bound.value < 2 * TRUTH
