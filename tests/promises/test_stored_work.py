"""What a release stored opens whole, and what it began ends under the plan that it stored."""

import json
import sys

import pytest

import rarebound as rb
import release_cases as cases
from light_engine import lightened

CLOSE = 1e-6
STUDIES = ["in-design", "in-sample", "finished", "from-file"]


@pytest.fixture(scope="module", params=cases.RELEASES)
def release(request):
    return request.param


def kept(now, before):
    """`now`, less the keys that have been added since `before`."""
    if isinstance(now, dict) and isinstance(before, dict):
        return {key: kept(now[key], before[key]) for key in before if key in now}
    return now


def assert_same_plan_and_headline(now, before):
    assert (now["name"], now["level"]) == (before["name"], before["level"])
    for key in before["details"].keys() & {"kappa", "calls", "failures"}:
        assert now["details"][key] == before["details"][key], key
    assert now["value"] == pytest.approx(before["value"], rel=CLOSE, abs=0)


def go_on(release, name, folder):
    """The result, after a check that the stored runs are in it and only the rest were made."""
    stored = cases.recorded(release, "studies")[name]
    path, count = cases.copied(release, f"{name}.study", folder), len(stored["y"])
    with cases.watched() as runs:
        if name == "from-file":
            file = folder / "from-file.toml"
            file.write_bytes((cases.DATA / release / file.name).read_bytes())
            assert cases.command("run", file)[0] == 0
        result = rb.run(cases.problem(), path=path)
    assert result.x.tolist() == stored["x"] + runs
    assert result.y[:count].tolist() == stored["y"]
    assert list(result.stages[:count]) == stored["end"]["stages"][:count]
    assert result.calls == stored["end"]["result"]["calls"]
    assert list(result.bounds) == list(stored["end"]["result"]["bounds"])
    assert not {*map(tuple, runs)} & {*map(tuple, stored["x"])}
    return result, stored["end"]


@pytest.mark.parametrize("name", STUDIES)
def test_a_stored_study_opens_with_every_run(release, name, tmp_path):
    stored = cases.recorded(release, "studies")[name]
    path, before = cases.copied(release, f"{name}.study", tmp_path), stored["status"]
    code, text = cases.command("status", path, "--json")
    assert (code, kept(json.loads(text), before)) == (0, before)
    study = rb.Study(cases.problem(), path=path)
    assert (study.x.tolist(), study.y.tolist()) == (stored["x"], stored["y"])
    for key in ("budget", "calls", "remaining", "done"):
        assert getattr(study, key) == before[key], key


@pytest.mark.parametrize("name", ["in-sample", "finished"])
def test_a_study_past_its_design_ends_with_the_bound_of_its_release(release, name, tmp_path):
    result, end = go_on(release, name, tmp_path)
    assert result.x.tolist() == end["x"]
    assert list(result.stages) == end["stages"]
    assert_same_plan_and_headline(result.to_dict()["bound"], end["result"]["bound"])
    assert cases.key_paths(end["result"]) - cases.key_paths(result.to_dict()) == set()


@pytest.mark.usefixtures("few_particles")
@pytest.mark.parametrize("name", ["in-design", "from-file"])
def test_a_study_stopped_in_its_design_ends_by_the_stages_of_its_release(release, name, tmp_path):
    result, end = go_on(release, name, tmp_path)
    assert set(result.stages) == set(end["stages"])
    assert result.stages.count("initial") == end["stages"].count("initial")
    assert result.bound.name == "mbis"
    assert cases.TRUTH <= result.bound.value < 10 * cases.TRUTH


def test_the_call_that_began_a_study_reopens_it(release, tmp_path):
    path = cases.copied(release, "in-design.study", tmp_path)
    options = {"budget": 30, "seed": 0, "batch": 2, "integration_points": 2000}
    study = rb.Study(cases.problem(), path=path, **options)
    assert study.x.tolist() == cases.recorded(release, "studies")["in-design"]["x"]


@pytest.mark.usefixtures("light_engine")
def test_the_headline_of_a_new_study_keeps_its_name():
    result = rb.run(cases.problem(), budget=16, batch=4, seed=0, integration_points=2000)
    assert result.bound.name == "mbis"


def by_bounder(records, strategy, repeat):
    return {r["bounder"]: r for r in records if (r["strategy"], r["repeat"]) == (strategy, repeat)}


@pytest.mark.usefixtures("few_particles")
def test_a_half_done_comparison_keeps_its_records_and_its_runs(release, tmp_path):
    stored = cases.recorded(release, "comparisons")["own"]
    if list(sys.version_info[:2]) != stored["python"]:
        pytest.skip("its keys hold the simulator's bytecode, which is another Python's")
    with cases.watched() as runs:
        records = cases.compare("own", cases.copied(release, "comparison-own", tmp_path)).records
    before = stored["end"]["records"]
    assert [record["error"] for record in records] == [None] * len(records)
    for repeat in (0, 1):
        finished = by_bounder(before, "u", repeat)
        assert kept(by_bounder(records, "u", repeat), finished) == finished

    now, then = (by_bounder(side, "j-sur", 0) for side in (records, before))
    assert now.keys() >= then.keys()
    assert now["mbis"]["calls"] == then["mbis"]["calls"]
    assert now["mbis"]["bound"] == pytest.approx(then["mbis"]["bound"], rel=CLOSE, abs=0)
    assert by_bounder(records, "j-sur", 1).keys() >= then.keys()
    calls = sum(record["calls"] for record in records if record["bounder"] == "mbis")
    assert len(runs) == calls - len(stored["x"])


@pytest.mark.usefixtures("few_particles")
def test_a_half_done_comparison_of_a_built_in_problem_keeps_its_records(release, tmp_path):
    before = cases.recorded(release, "comparisons")["toy"]["end"]
    now = cases.compare("toy", cases.copied(release, "comparison-toy", tmp_path)).to_dict()
    finished = by_bounder(before["records"], "j-sur", 0)
    assert kept(by_bounder(now["records"], "j-sur", 0), finished) == finished
    assert by_bounder(now["records"], "lhs-maximin", 0)["mbis"]["bound"] > 0
    # A study that was made again would not have taken the very same time.
    seconds, then = (
        {
            r["seconds"]
            for r in side["summary"]
            if (r["strategy"], r["bounder"]) == ("j-sur", "mbis")
        }
        for side in (now, before)
    )
    assert seconds == then


@pytest.fixture(scope="module")
@lightened(every_family=True)
def envelope(release, tmp_path_factory):
    """Each condition as it ends now, the runs made for them all, and what the release recorded."""
    path = cases.copied(release, "envelope", tmp_path_factory.mktemp("envelope"))
    with cases.watched() as runs:
        cleared = cases.clear(cases.LIMITS.values(), path)
    items = {name: item.to_dict() for name, item in zip(cases.LIMITS, cleared, strict=True)}
    return items, runs, cases.recorded(release, "envelope")


def test_a_half_done_envelope_makes_only_the_runs_that_are_left(envelope):
    items, runs, stored = envelope
    made = [point for condition in stored.values() for point in condition["x"]]
    assert len(runs) == sum(item["calls"] for item in items.values()) - len(made)


@pytest.mark.parametrize(("name", "stage"), [("decided at stage 1", 1), ("finished at stage 2", 2)])
def test_a_finished_condition_is_as_it_was_stored(envelope, name, stage):
    now, before = envelope[0][name], envelope[2][name]["end"]
    assert kept(now, before) == before
    assert now["details"]["stage"] == stage


def test_a_condition_stopped_in_its_sample_ends_with_the_bound_of_its_release(envelope):
    name = "stopped in its sample"
    now, before = envelope[0][name], envelope[2][name]["end"]
    assert (now["category"], now["calls"]) == (before["category"], before["calls"])
    assert now["details"]["stage"] == 2
    assert_same_plan_and_headline(now["bound"], before["bound"])


def test_a_condition_stopped_in_its_design_ends_by_the_stages_of_its_release(envelope):
    name = "stopped in its design"
    now, before = envelope[0][name], envelope[2][name]["end"]
    assert (now["category"], now["calls"]) == (before["category"], before["calls"])
    assert now["details"]["stage"] == before["details"]["stage"]
    assert now["bound"]["details"]["calls"] == before["bound"]["details"]["calls"]
    assert now["bound"]["value"] >= cases.risk(cases.LIMITS[name])


def test_a_condition_that_was_not_begun_gets_its_right_class(envelope):
    assert 1e-5 < cases.risk(cases.LIMITS["not begun"]) < 1e-2
    assert envelope[0]["not begun"]["category"] == "relatively-safe"
