"""CSV as people save it gives the clean file's runs, or says why not."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import rarebound as rb
from rarebound.io import exchange, numerals
from rarebound.io.ledger import INITIAL, Ledger, Round
from rarebound.io.tables import read_table

PROBLEM = rb.Problem(None, {"Länge": stats.norm(300, 30), "wind speed": stats.norm(0, 1e-3)}, 0)
ASKED = np.array([[312.345678, 0.00123456], [1234.5, -0.00054321], [312.346999, 0.00123457]])
CLEAN = "run,Länge,wind speed,output\n1,312.345678,0.00123456,1.5\n2,1234.5,-0.00054321,-0.25\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def answers(tmp_path, content, told=()):
    ledger = Ledger(2, PROBLEM.limits)
    ledger.apply(Round(INITIAL, ASKED, ASKED).entry())
    ledger.apply({"event": "told", "runs": [1] * len(told), "y": told, "errors": []})
    path = tmp_path / "runs.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    found = exchange.read_answers(path, PROBLEM, ledger, ["output"])
    return dict(zip(found.runs.tolist(), found.y.tolist(), strict=True))


SAVED = {
    **{
        name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850")
    },
    "a stray byte": b"\xff title\n" + CLEAN.encode(),
    "points and commas": "run;Länge;output\n1;312.345678;1,500\n2;1234.5;-0,25\n",
    "a remark": "run,output\n1,1.5\n# by hand, Tuesday\n2,-0.25\n",
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "thousands": EUROPEAN.replace("1234,5", "1.234,5"),
    "excel's hint": f"sep=;\n{EUROPEAN}",
    "tabs": CLEAN.replace(",", "\t"),
    "header": CLEAN.replace("run,Länge,wind speed,output", " RUN , LÄNGE,Wind_Speed ,Output "),
    "title": f'Runs of 3 May, "final\n,,,\n{CLEAN}',
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "fortran": CLEAN.replace("1.5", "1.5D+00").replace("-0.25", "-2.5d-01"),
    "twice": CLEAN + CLEAN,
    "unfinished": f"{CLEAN}3,312.346999,0.00123457,\n",
    "reordered": 'output,note,run\n-0.25,"a, b",2\n1.5,,1\n',
    "rounded": "run,Länge,wind speed,output\n1,312.3,0.001,1.5\n2,1.23E+03,-0.0005,-0.25\n",
    "no numbers": "Länge,wind speed,output\n1234.5,-5.43E-04,-0.25\n312.3457,0.00123,1.5\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_each_form_gives_the_clean_runs(tmp_path, form):
    assert answers(tmp_path, SAVED[form]) == {1: 1.5, 2: -0.25}


@pytest.mark.parametrize(
    ("content", "facts"),
    [
        (CLEAN.replace("-0.25", "soon"), "line 3: .*'output'.*'soon'"),
        (CLEAN.replace("-0.25", "-0,25"), "line 3: .*5.*4"),
        (CLEAN.replace("2,1234.5", "2,1243.5"), "line 3: .*Länge.*1234.5.*1243.5"),
        (CLEAN.replace("\n2,", "\n9,"), "line 3: .*9.*3"),
        (CLEAN + "1,312.345678,0.00123456,1.6\n", "line 4: .*1.5.*1.6"),
        (CLEAN.replace("output", "outptu"), "'output'.*'outptu'"),
        (CLEAN.replace("run,", "output,"), "line 1: .*'output'"),
        ("run;Länge;output\n1;312.345678;57,282\n", "line 2: .*'57,282'"),
        ("run;output\n1;1,234\n", "line 2: .*'1,234'"),
        ("Länge,wind speed,output\n312.35,0.00123,1\n", "line 2: .* 1 .* 3"),
        ("Länge,wind speed,output\n312,0,1\n", "line 2: .*--existing"),
        (b"PK\x03\x04", r"\.xlsx"),
        ("", "'output'"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, content, facts):
    with pytest.raises(rb.RareboundError, match=facts):
        answers(tmp_path, content)


def test_a_spreadsheets_lost_digits_are_no_conflict(tmp_path):
    assert answers(tmp_path, "run,output\n1,0.333333333333333\n", [1 / 3]) == {1: 1 / 3}


@pytest.mark.parametrize("word", ["NaN", "failed", "#DIV/0!", "#N/A"])
def test_a_run_with_no_output_is_kept_as_an_error(tmp_path, word):
    assert np.isnan(answers(tmp_path, f"output,run\n{word},1\n")[1])


def test_infinity_on_the_failing_side_is_a_collapse(tmp_path):
    assert answers(tmp_path, "output,run\n-inf,1\n") == {1: -np.inf}


@settings(derandomize=True, max_examples=300)
@given(value=st.floats(-1e300, 1e300), form=st.sampled_from(["", ".6e", ",.2f", ".3g", ".0f"]))
def test_numerals_agree_with_python(value, form):
    text = format(value, form)
    expected = float(text.replace(",", ""))
    for written, mark in ((text, "."), (text.translate(str.maketrans(".,e", ",.D")), ",")):
        number = numerals.parse(written, mark)
        assert number.value == expected
        assert abs(number.value - value) <= number.rounding * 1.001 + 1e-15 * abs(value)


def test_awkward_names_stay_text_and_come_back(tmp_path):
    names = ("=1+1", "run", 'a,"b"', "@x", "A", "a")
    text = exchange.runs_csv(
        rb.Problem(None, dict.fromkeys(names, stats.norm()), 0),
        np.array([7]),
        -np.arange(6.0)[None],
    )
    assert text.startswith("run!,'=1+1,run,")
    (tmp_path / "a.csv").write_text(text)
    (row,) = read_table(tmp_path / "a.csv", ["run!", *names])
    assert [row.number(name).value for name in ("run!", *names)] == [7, 0, -1, -2, -3, -4, -5]
