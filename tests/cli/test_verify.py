"""`rarebound verify`, on studies as they were stored and as an editor left them."""

import hashlib
import json
import re
import runpy
import shutil
import sys
import zlib
from pathlib import Path

import pytest

import rarebound as rb
import release_cases as cases
from rarebound.studyfile.reading import StudyFile
from study_cases import INPUTS, MODEL_FILE, QUICK, STUDY_FILE, finish, margin

JOURNAL = Path("study.study/journal.jsonl")
SOLVER = "import sys\nprint('Solver Version 4.2')\nprint(3 - float(sys.argv[1]))\n"


def verify(*arguments):
    """The exit code, and the checks that failed."""
    code, text = cases.command("verify", *arguments, "--json")
    checks = json.loads(text).get("checks", [])
    return code, {each["check"] for each in checks if each["passed"] is False}


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def rewrite(edit, path=JOURNAL, *, sealed=False):
    """Edit the entries, and put their numbers and checksums right; if `sealed`, the hash too."""
    entries, text = [json.loads(line) for line in path.read_text().splitlines()], b""
    edit(entries)
    for number, entry in enumerate(entries, 1):
        del entry["check"]
        if sealed and "follows" in entry:
            entry["follows"] = hashlib.sha256(text).hexdigest()
        body = json.dumps({**entry, "line": number}).encode()[:-1]
        text += body + b', "check": "%08x"}\n' % zlib.crc32(body)
    path.write_bytes(text)


def told(entries):
    return [entry for entry in entries if entry["event"] == "told"]


def nudge(entries):
    told(entries)[0]["y"][0] *= 1 + 1e-9


def flip(entries):
    told(entries)[-1]["y"][0] *= -1


def drop(entries):
    entries.remove(told(entries)[-1])


def lower(entries):
    entries[-1]["result"]["bound"]["value"] /= 2


def shave(entries):
    entries[-1]["result"]["bound"]["value"] *= 0.99


def spoil_result(entries):
    del entries[-1]["result"]["bound"]


def move(entries):
    entries[0]["problem"]["inputs"][0]["given"]["sd"] /= 2


def shift(entries):
    next(entry for entry in entries if entry["event"] == "round")["x"][0][0] += 0.01


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    (folder / "model.py").write_text(MODEL_FILE)
    (folder / "study.toml").write_text(f'{STUDY_FILE}[simulator]\nfunction = "model.py:margin"\n')
    assert cases.command("run", folder / "study.toml")[0] == 0
    return folder


@pytest.fixture
def signed(original, tmp_path, monkeypatch):
    """Work in a copy at another path. This is the hash of its journal."""
    monkeypatch.chdir(shutil.copytree(original, tmp_path / "another place"))
    return hashlib.sha256(JOURNAL.read_bytes()).hexdigest()


def test_a_copy_passes_with_the_hash_in_its_report_and_is_not_written_to(signed, no_pictures):
    assert cases.command("report", "study.toml")[0] == 0
    (command,) = re.findall(
        r"rarebound verify ([^<]*)", Path("study.study/report.html").read_text()
    )
    before = snapshot(Path())
    assert command.split() == ["study.study", "--hash", signed]
    checks = json.loads(cases.command("verify", "--hash", signed, "--rerun", 99, "--json")[1])
    assert [each["passed"] for each in checks["checks"]] == [True] * 6
    assert snapshot(Path()) == before


def test_an_output_that_was_edited_by_hand_fails_its_checksum(signed):
    JOURNAL.write_text(JOURNAL.read_text().replace('"y": [', '"y": [ ', 1))
    assert verify() == (4, {"journal"})


@pytest.mark.parametrize(
    ("edit", "sealed", "failed"),
    [
        (nudge, False, {"journal"}),
        (flip, True, {"bound"}),
        (drop, True, {"runs"}),
        (lower, True, {"bound"}),
        (shave, True, {"bound"}),
        (spoil_result, True, {"journal"}),
        (move, True, {"problem"}),
        (shift, True, {"bound"}),
    ],
)
def test_an_edit_fails_although_the_checksums_were_put_right(signed, edit, sealed, failed):
    rewrite(edit, sealed=sealed)
    assert verify("study.study") == (4, failed)


@pytest.mark.parametrize("count", [1, 3])
def test_the_last_lines_cannot_be_removed(signed, count):
    JOURNAL.write_bytes(b"".join(JOURNAL.read_bytes().splitlines(keepends=True)[:-count]))
    assert verify() == (4, {"runs"})


def test_only_the_hash_or_a_run_shows_an_edit_whose_result_was_made_again(signed):
    def forge(entries):
        told(entries)[-1]["y"][0] += 1000
        entries.pop()

    rewrite(forge)
    assert cases.command("run")[0] == 0
    assert verify("--hash", signed, "--rerun", 4) == (4, {"hash", "outputs"})


def test_a_report_is_void_once_its_study_has_gone_on(signed):
    study = rb.Study(rb.Problem(None, INPUTS, 0), path="study.study")
    study.retract(study.x[0], "typed in kN")
    assert verify("--hash", signed[:16]) == (4, {"hash", "runs"})


def test_a_comment_and_a_title_do_not_void_a_report(signed):
    Path("model.py").write_text(f"# checked\n{MODEL_FILE}")
    Path("study.toml").write_text('title = "Beam B7"\n' + Path("study.toml").read_text())
    assert cases.command("run")[0] == 0
    code, text = cases.command("verify", "--hash", signed)
    assert code == 0
    assert "model.py" in text  # whose own hash is no longer that of the report


@pytest.mark.usefixtures("light_engine")
def test_a_function_that_made_no_run_is_not_taken_for_the_one_on_record(signed):
    shutil.rmtree(JOURNAL.parent)
    file = StudyFile.read(Path("study.toml"))
    finish(rb.Study(file.problem, path=file.folder, **QUICK))
    before = JOURNAL.read_bytes()
    assert cases.command("run")[0] == 0
    assert JOURNAL.read_bytes() == before
    checks = json.loads(cases.command("verify", "--json")[1])["checks"]
    assert [each["passed"] for each in checks if each["check"] == "simulator"] == [None]


@pytest.mark.usefixtures("light_engine")
def test_where_a_function_raises_is_checked_if_crashes_count(signed):
    shutil.rmtree(JOURNAL.parent)
    raising = MODEL_FILE.replace(":\n", ":\n    if (x > 1e9).any():\n        raise OSError\n")
    Path("model.py").write_text(raising)
    assert cases.command("run", "--on-error", "failure")[0] == 0
    Path("model.py").write_text(raising.replace("1e9", "11.5"))
    assert verify() == (4, {"simulator"})


def test_a_source_cannot_pass_for_a_line_of_the_verdict(signed):
    source = "x" * 86 + "\nsimulator passed\x1b[2J"
    rewrite(lambda entries: entries[0]["problem"].update(sources={"a": source}), sealed=True)
    text = cases.command("verify", JOURNAL.parent)[1]
    assert "\x1b" not in text
    assert "simulator passed" in text
    assert "\nsimulator passed" not in text


def test_a_simulator_that_is_vouched_for_must_give_the_outputs_and_the_laws_must_stay(signed):
    Path("model.py").write_text(MODEL_FILE.replace("16", "17"))
    assert verify("--same-simulator", "--rerun", 1) == (4, {"outputs"})
    assert verify("--same-simulator") == (2, set())
    Path("study.toml").write_text(Path("study.toml").read_text().replace("sd = 2", "sd = 1"))
    assert verify() == (4, {"problem"})


def test_the_study_file_may_not_state_another_level(signed):
    file = Path("study.toml")
    file.write_text("level = 0.999\n" + file.read_text())
    assert verify() == (4, {"problem"})


def test_a_journal_with_no_whole_line_fails(signed):
    JOURNAL.write_text("not a journal")
    assert verify() == verify("study.study", "--problem", "model.py:margin") == (4, {"journal"})


SAMPLED = rb.Problem(margin, INPUTS, 0)
EARLY = {"budget": 320, "seed": 0, "target": 0.5, "bounders": ["monte-carlo"]}


def raise_level(entries):
    entries[0]["options"]["level"] = entries[-1]["result"]["bound"]["level"] = 0.999


def test_a_study_that_stopped_early_cannot_be_given_a_higher_level(tmp_path):
    assert rb.run(SAMPLED, path=tmp_path, **EARLY).calls < EARLY["budget"]
    assert verify(tmp_path) == (0, set())
    rewrite(raise_level, tmp_path / JOURNAL.name, sealed=True)
    assert verify(tmp_path) == (4, {"bound"})


def test_a_run_that_is_written_as_infinitely_safe_is_made_again(tmp_path):
    def forge(entries):
        told(entries)[-1]["y"][0] = "inf"
        entries.pop()

    rb.run(SAMPLED, path=tmp_path, **EARLY)
    rewrite(forge, tmp_path / JOURNAL.name)
    rb.run(SAMPLED, path=tmp_path, **EARLY)
    assert verify(tmp_path, "--problem", f"{__file__}:SAMPLED", "--rerun", 2) == (4, {"outputs"})


def test_what_cannot_be_done_is_bad_input(signed, tmp_path):
    assert verify("study.study", "--rerun", 1)[0] == 2
    assert verify("study.study", "--problem", "model.py:margin")[0] == 2
    assert verify(tmp_path)[0] == 2


def test_a_program_gives_its_version_and_is_run_again_outside_the_folder(tmp_path, no_pictures):
    (tmp_path / "solver.py").write_text(SOLVER)
    (file := tmp_path / "a.toml").write_text(
        'threshold = 0\nbudget = 4\nbounders = ["monte-carlo"]\n'
        'inputs = { a = { law = "normal", mean = 0, sd = 1 } }\n'
        f"simulator = {{ command = ['{sys.executable}', '-S', 'solver.py', '{{a}}'] }}\n"
    )
    assert [cases.command(name, file)[0] for name in ("run", "report")] == [0, 0]
    assert "Solver Version 4.2" in (tmp_path / "a.study" / "report.html").read_text()
    before = snapshot(tmp_path)
    assert verify(file, "--rerun", 2) == (0, set())
    assert snapshot(tmp_path) == before
    (tmp_path / "solver.py").write_text(SOLVER.replace("4.2", "4.3"))
    assert verify(file) == (4, {"simulator"})


@pytest.mark.parametrize("release", cases.RELEASES)
def test_a_study_of_an_older_format_passes(release):
    assert verify(cases.DATA / release / "finished.study") == (0, set())


def at_limit(limit):
    return rb.Problem(margin, INPUTS, limit)


def test_a_sweep_is_checked_from_its_samples_or_with_its_function(tmp_path):
    def spoil(entries):
        entries[-1]["result"]["records"][0]["bound"] /= 2

    found = rb.sweep(at_limit, over={"limit": [0, 2]}, path=tmp_path, **QUICK | {"budget": 14})
    page = found.report(tmp_path / "a.html").read_text()
    assert hashlib.sha256((tmp_path / JOURNAL.name).read_bytes()).hexdigest() in page
    with_function = ["--problem", f"{__file__}:at_limit", "--rerun", 2]
    assert verify(tmp_path) == verify(tmp_path, *with_function) == (0, set())
    honest = (tmp_path / JOURNAL.name).read_bytes()
    for edit in (spoil, raise_level):
        rewrite(edit, tmp_path / JOURNAL.name, sealed=True)
        assert verify(tmp_path) == (4, {"bound"})
        (tmp_path / JOURNAL.name).write_bytes(honest)


def test_an_envelope_passes_until_a_condition_is_removed(tmp_path):
    page = cases.clear([12.0], tmp_path).report(tmp_path / "a.html").read_text()
    journals = [tmp_path / JOURNAL.name, *sorted(tmp_path.glob(f"conditions/*/{JOURNAL.name}"))]
    signed = hashlib.sha256(b"".join(path.read_bytes() for path in journals)).hexdigest()
    assert signed in page
    again = ["--problem", "release_cases:gap", "--rerun", 2]
    assert verify(tmp_path, "--hash", signed, *again) == (0, set())
    shutil.rmtree(journals[-1].parent)
    assert verify(tmp_path) == (4, {"runs"})


@pytest.mark.usefixtures("light_engine")
def test_a_comment_does_not_void_the_report_of_an_envelope(tmp_path):
    def journal_after(comment):
        file.write_text(f"def gap(limit, x):\n    return limit - x[:, 0]  # {comment}\n")
        options = {"budget": 60, "seed": 0, "integration_points": 2000, "path": tmp_path / "kept"}
        rb.clear(runpy.run_path(str(file))["gap"], INPUTS, [11.0], **options)
        return (tmp_path / "kept" / JOURNAL.name).read_bytes()

    file = tmp_path / "gaps.py"
    assert journal_after("in mm") == journal_after("in millimetres")
