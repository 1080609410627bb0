"""Numbers in the fields of a deck."""

import hashlib
import json
import shutil

import numpy as np
import pytest
from scipy import stats

import rarebound as rb
from rarebound.simulators import fields, tries
from rarebound.study.driver import Driver
from study_cases import QUICK, problem

RNG = np.random.default_rng(0)
VALUES = [0.0, 1e22, 1e-5, 99999999.7, -9.99999999e-100, 5e-324, 0.99999999999, -1234567.0]
VALUES += (RNG.standard_normal(150) * 10.0 ** RNG.integers(-14, 15, 150)).tolist()
ONE = np.array([1])


def command(tmp_path, deck, inputs=("a",), arguments=("cat", "deck"), **options):
    (tmp_path / "deck.template").write_text(deck)
    return rb.Command(arguments, inputs=inputs, template="deck.template", base=tmp_path, **options)


def deck_at(made, *point):
    return made.job(ONE, np.array([point]))[1]["deck"].decode()


@pytest.mark.parametrize(
    ("form", "width", "error"),
    [("", 20, 1e-13), (":8", 8, 5e-2), (":<10", 10, 5e-4), (":16", 16, 5e-10)],
)
def test_a_number_fits_its_field_and_is_recorded_as_written(tmp_path, form, width, error):
    made = command(tmp_path, f"{{a{form}}}")
    for value in VALUES:
        text, (ran,) = deck_at(made, value), made.as_run([[value]])[0]
        assert (len(text) == width and "." in text) if form else len(text) <= width
        assert (float if form else json.loads)(text) == ran == pytest.approx(value, error, 0)
        assert (deck_at(made, ran), made.as_run([[ran]])[0, 0]) == (text, ran)


@pytest.mark.parametrize(
    ("value", "form", "text"),
    [
        (1.2345678901234567e-5, "", "1.234567890123457e-5"),
        (0.1, "", "0.1"),
        (210000.0, "8", "210000.0"),
        (2.1e11, "<8", "2.1E11  "),
        (-0.123456789, "8", "-.123457"),
        (7.85123e-9, "8", "7.851E-9"),
        (3.0, "5d", "    3"),
    ],
)
def test_a_field_keeps_the_digits_that_fit(value, form, text):
    assert fields.written(value, form, whole=False, in_deck=True) == text


@pytest.mark.parametrize(
    ("deck", "ran", "text"),
    [
        ("{a:*>12,.2f}", 1234.57, "****1,234.57"),
        ("{a:8} {a} {a:16}", 1234.568, "1234.568 1234.568         1234.568"),
        ("title {a:.0f}: {a}", 1234.56789, "title 1235: 1234.56789"),
        ("{a:.1f} {a:.3f}", 1234.568, "1234.6 1234.568"),
    ],
)
def test_the_narrowest_field_moves_the_point_and_a_label_does_not(tmp_path, deck, ran, text):
    made = command(tmp_path, deck)
    assert (made.as_run([[1234.56789]])[0, 0], deck_at(made, 1234.56789)) == (ran, text)


def test_a_study_records_the_points_that_its_decks_held(tmp_path):
    made = command(tmp_path, "{b:8}\n{a:8}", ["a", "b"])
    study = rb.Study(problem(made), **QUICK)
    Driver(study).one_round()
    assert study.y.tolist() == study.x[:, 0].tolist() == study.x[:, 0].round(6).tolist()


def test_whole_inputs_are_integers_unless_a_field_needs_a_real(tmp_path):
    inputs = {"n": stats.poisson(3), "m": 200, "e": 7.0, "a": stats.norm()}
    made = command(tmp_path, "{n} {m} {e} {a}|{n:8}|{n:.1f}", [*inputs])
    served = made.serving(rb.Problem(made, inputs, 0))
    assert deck_at(served, 3, 200, 7, 0) == "3 200 7.0 0.0|     3.0|3.0"


def test_a_try_that_was_begun_with_every_digit_is_not_made_again(tmp_path):
    value, made = 1.2345678901234567e-5, command(tmp_path, "{a}")
    arguments, files = [shutil.which("cat"), "deck"], {"deck": repr(value).encode()}
    digest = hashlib.sha256(repr((arguments, files)).encode()).hexdigest()
    job = {"arguments": arguments, "timeout": None, "runs": [1], "digest": digest}
    tries.make(tmp_path, job, files, lambda _: None)
    assert made.run_in(tmp_path, ONE, np.array([[value]]))[0].tolist() == [value]
    assert [path.name for path in (tmp_path / "00001").iterdir()] == ["try-1"]
