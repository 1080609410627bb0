"""The report as a browser shows it, and prints it."""

import hashlib
import shutil
from datetime import date
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import rarebound as rb
from light_engine import lightened
from study_cases import codes

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
TITLE = "Beam <b>B7</b> & co"


def sag(x):
    return np.where(x[:, 1] < -3.2, np.nan, x[:, 0] / 10 - x[:, 1])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("sag")


@pytest.fixture(scope="module")
@lightened()
def result(folder):
    inputs = {"load": rb.uniform(-4, 12.5), "depth": rb.normal(0, 1)}
    problem = rb.Problem(sag, inputs, 4, "above", units={"load": "kN", "output": "mm"})
    options = {"batch": 6, "bounders": ["mbis"], "integration_points": 2000, "on_error": "failure"}
    study = rb.Study(problem, budget=36, seed=0, target=1e-6, path=folder, **options)
    study.tell([[-3, -3.5], [4, -4], [12, -3.3]], [np.nan] * 3)
    return rb.run(problem, path=folder, on_error="failure")


def test_runs_with_no_output_are_no_measurements(result):
    lacking = int(np.isinf(result.y).sum())
    assert lacking > 2
    assert result.checks["leave_one_out"]["runs"] == result.calls - lacking
    assert "held-out" not in codes(result)
    lines = rb.plots.design(result).axes[0].lines
    (marks,) = (line for line in lines if line.get_label() == "no value")
    assert len(marks.get_xdata()) == lacking


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
@pytest.mark.usefixtures("light_engine")
def test_the_report_opens_with_the_answer_fits_its_page_and_prints(result, folder, tmp_path):
    address = result.report(tmp_path / "report.html", title=TITLE).as_uri()
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-component-update"]
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=flags).new_page()
        fetched = []
        page.on("request", lambda request: fetched.append(request.url))
        page.goto(address)
        text = page.inner_text("main")
        assert [url for url in fetched if not url.startswith("data:")] == [address]
        assert page.inner_text("h1") == TITLE
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        for width, media in ((390, "screen"), (660, "print")):
            page.set_viewport_size({"width": width, "height": 800})
            page.emulate_media(media=media)
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert 3 <= page.pdf(format="A4").count(b"/Type /Page\n") <= 12
    expected = [
        "1e-06",
        "output > 4",
        hashlib.sha256((folder / "journal.jsonl").read_bytes()).hexdigest(),
        str(date.today().year) + "-",
        "output [mm]",
        "load [kN]",
        "uniform(low=-4, high=12.5)",
        hashlib.sha256(Path(__file__).read_bytes()).hexdigest(),
        "rb.run(problem, budget=36, seed=0",
    ]
    places = [text.index(words) for words in expected]
    assert places == sorted(places)
