"""What a report gives the person who checks it."""

import hashlib
import html
import re

import numpy as np
import pytest
from scipy import stats

import rarebound as rb
import release_cases as cases
from rarebound.report import facts
from rarebound.report.table import all_clear
from rarebound.report.text import rounded_up
from study_cases import INPUTS, QUICK, finish, margin

pytestmark = pytest.mark.usefixtures("no_pictures")


def tables(page):
    """The rows of each, as lists of texts."""
    return [
        [
            [html.unescape(cell) for cell in re.findall(r"<t[hd][^>]*>(.*?)</t[hd]>", row)]
            for row in re.findall(r"<tr>(.*?)</tr>", table)
        ]
        for table in re.findall(r"<table>(.*?)</table>", page)
    ]


def table(page, *header):
    (found,) = (rows[1:] for rows in tables(page) if rows[0][: len(header)] == [*header])
    return found


@pytest.fixture(scope="module")
def amended(tmp_path_factory, no_pictures):
    """A study with an unnamed simulator, a retraction and a raised budget; and its report."""
    folder = tmp_path_factory.mktemp("amended")
    sources = {"a": "EN <1991>", "simulator": "Solver 7.1"}
    problem = rb.Problem(lambda x: margin(x), INPUTS, 0, sources=sources)
    study = rb.Study(problem, path=folder, **QUICK)
    study.retract(finish(study).x[0], "typed in kN")
    study.extend(28)
    result = finish(study)
    return result, result.report(folder / "report.html").read_text()


def test_the_text_and_the_page_open_with_the_same_one_sentence(amended):
    result, page = amended
    first = html.unescape(re.search(r"</h1><p[^>]*>(.*?)</p>", page)[1])
    assert " ".join(str(result).split()).startswith(first)
    assert ". " not in first
    assert all(part in first for part in (rounded_up(result.bound.value), "96%", "28"))
    assert result.bound.name not in first
    assert "lambda" not in page


def test_the_page_lists_every_run_and_what_the_user_said(amended):
    result, page = amended
    listed = np.array([row[3:] for row in table(page, "run", "stage")], dtype=float)
    assert listed == pytest.approx(np.column_stack([result.y, result.x]), rel=1e-7)
    assert "EN <1991>" in table(page, "input", "law")[0][-1]
    assert [(row[0], row[-1]) for row in table(page, "run", "date")] == [("1", "typed in kN")]
    assert "Solver 7.1" in page


def test_a_source_that_was_edited_is_shown_beside_that_of_the_journal(amended, tmp_path):
    result, page = amended
    assert not [rows for rows in tables(page) if rows[0][0] == "source of"]
    folder = tmp_path.parent / result.stored["folder"]
    problem = rb.Problem(None, INPUTS, 0, sources={"a": "EN <1991>", "b": "Drawing 12"})
    page = rb.Study(problem, path=folder).result().report(tmp_path / "report.html").read_text()
    assert result.stored["sha256"] in page
    edited = [["simulator", "Solver 7.1", "none"], ["b", "none", "Drawing 12"]]
    assert table(page, "source of") == edited


def test_the_sample_is_counted_alike_in_every_section(amended):
    result, page = amended
    details = result.bound.details
    draws = details["calls"] + details["inner_calls"]
    assert draws < result.stages.count("mbis")  # the first budget had a sample too
    assert [row[1] for row in table(page, "run", "stage")].count("sample") == draws
    assert table(page, "check")[-1][1:3] == [str(draws)] * 2


def test_the_terms_of_the_bound_can_be_checked_by_hand(unbroken):
    _, *terms, total = facts.working_rows(unbroken)
    assert sum(float(term[1]) for term in terms) == pytest.approx(float(total[1]), rel=0.011)
    figures = re.findall(r"\d[\d.]*(?:e-\d+)?(?<!\.)", terms[0][0])
    mass, failures, draws, limit, risk = map(float, figures)
    exact = stats.beta.isf(risk, failures + 1, draws - failures) if failures < draws else 1
    assert [limit, float(terms[0][1])] == pytest.approx([exact, exact * mass], rel=0.01)


def test_a_law_from_a_file_gives_that_file_its_hash_and_its_count(tmp_path):
    (data := tmp_path / "gusts.csv").write_text("a\n" + "".join(f"{k**0.5}\n" for k in range(13)))
    (file := tmp_path / "a.toml").write_text(
        'threshold = 0\nbudget = 20\nbounders = ["monte-carlo"]\n'
        'simulator = { function = "study_cases:margin" }\n[inputs]\n'
        'a = { law = "data", file = "gusts.csv", family = "normal", source = "Mast 4" }\n'
        'b = { law = "uniform", low = -1, high = 1, source = "Drawing 12" }\n'
    )
    assert cases.command("run", file)[0] == cases.command("report", tmp_path / "a.study")[0] == 0
    a, b = table((tmp_path / "a.study" / "report.html").read_text(), "input", "law")
    digest = hashlib.sha256(data.read_bytes()).hexdigest()
    assert all(part in a[-1] for part in ("13 ", "Mast 4", "gusts.csv", digest))
    assert "Drawing 12" in b[-1]


@pytest.mark.parametrize("sources", [{"c": "EN 1990"}, {"a": 1990}, "EN 1990"])
def test_a_source_is_text_for_a_known_name(sources):
    with pytest.raises(rb.RareboundError, match="sources"):
        rb.Problem(None, INPUTS, 0, sources=sources)


def test_a_plain_sample_that_stopped_early_can_be_checked_by_hand_and_names_no_model(tmp_path):
    options = {"budget": 320, "seed": 0, "target": 0.5, "bounders": ["monte-carlo"]}
    page = rb.run(rb.Problem(margin, INPUTS, 0), **options).report(tmp_path / "a.html").read_text()
    ((text, bound),) = next(rows[1:] for rows in tables(page) if rows[0][-1] == "probability")
    failures, draws, risk = map(float, re.findall(r"\d+(?:\.\d+)?", text))
    by_hand = stats.beta.isf(risk, failures + 1, draws - failures)
    assert by_hand <= float(bound) <= 1.01 * by_hand
    assert not {"kernel", "surrogate"} & {row[0] for row in table(page, "setting")}


def test_a_bound_that_may_not_be_relied_on_gets_no_all_clear(tmp_path):
    x = np.random.default_rng(0).uniform([9, -0.2], [11, 0.2], (8, 2))
    result = rb.bound(rb.Problem(None, INPUTS, 0), x, margin(x), integration_points=2000)
    assert not result.reliable
    assert not all_clear(result)
