"""Tables, plots and the page."""

import io
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import rarebound as rb
from light_engine import lightened
from rarebound.report.facts import design_point_rows
from rarebound.report.text import rounded_up
from study_cases import QUICK, margin, problem

NAMES = ["<script>alert(1)</script>", "$x_1", r"$\nosuch$"]
PLOTS = ["bounds", "history", "design", "criterion", "inputs", "leave_one_out", "predictions"]


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.sources = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
@lightened()
def awkward():
    inputs = dict(zip(NAMES, [stats.norm(10, 2), stats.uniform(), rb.lognormal(1, 2)], strict=True))
    return rb.run(rb.Problem(margin, inputs, -90.0), level=0.4, **QUICK)  # such a level warns


@pytest.mark.parametrize("name", PLOTS)
def test_each_plot_is_drawn_whatever_the_names(awkward, name):
    figure = getattr(rb.plots, name)(awkward, **({"steps": 2} if name == "history" else {}))
    figure.savefig(io.BytesIO(), format="png")
    assert figure.get_suptitle()
    assert any(axes.has_data() for axes in figure.axes)


def test_the_page_leads_with_the_bound_and_its_warnings_and_stands_alone(awkward, tmp_path):
    page = Page(awkward.report(tmp_path / "new" / "a.html", title="<b>").read_text())
    text = "\n".join(page.texts)
    places = [text.index(part) for part in (rounded_up(awkward.bound.value), awkward.warnings[0])]
    assert places[0] < places[1] < text.index(NAMES[2] + "\n")
    assert {*NAMES, "<b>"} <= set(page.texts)
    assert not {"script", "b", "link"} & set(page.tags + Page(awkward._repr_html_()).tags)
    assert len(page.sources) >= 5
    assert all(source.startswith("data:image/png") for source in page.sources)


@pytest.mark.parametrize("options", [{"bounders": ["monte-carlo"]}, {"on_error": "failure"}])
@pytest.mark.usefixtures("light_engine")
def test_a_report_in_one_input_with_no_model_or_with_errors(tmp_path, options):
    def simulator(x):
        return (
            np.where(x[:, 0] > 2, np.nan, 1) * (3 - x[:, 0]) if "on_error" in options else x[:, 0]
        )

    result = rb.run(rb.Problem(simulator, [stats.norm()], 0), **QUICK | options)
    assert Page(result.report(tmp_path / "a.html").read_text()).tags.count("img") >= 3


def test_the_history_of_a_study_fits_nothing_again(light, monkeypatch):
    monkeypatch.delattr("rarebound.study.refit.Refit.fitted")
    counts, bounds = rb.plots.history(light, steps=3).axes[0].lines[0].get_data()
    assert counts[0] < counts[-1] == light.calls
    assert (bounds > 0.5 * light.estimate).all()


def test_the_plots_show_the_results_own_numbers(unbroken):
    assert rb.plots.bounds(unbroken).axes[0].lines[0].get_xdata() == [unbroken.bound.value]
    x = problem().sample(9, seed=0)
    forecast = rb.plots.predictions(unbroken, x, margin(x)).axes[0].lines[0].get_ydata()
    assert forecast == pytest.approx(np.sort(unbroken.predict(x)[0]), rel=1e-4)
    with pytest.raises(rb.RareboundError, match="'c'"):
        rb.plots.design(unbroken, inputs=["a", "c"])


@settings(derandomize=True)
@given(st.floats(1e-15, 1))
def test_a_printed_bound_is_never_lower(value):
    assert value <= float(rounded_up(value)) <= 1.0101 * value


def test_a_design_point_has_the_digits_of_a_tight_tolerance():
    bore = rb.Problem(lambda x: x[:, 0], {"bore": rb.normal(250, 1e-3)}, 250.004, "above")
    result = rb.run(bore, budget=20, seed=0, bounders=["mbis"])
    assert "bore = 250.004 " in " ".join(str(result).split())
    assert design_point_rows(result)[-1] == ["bore", "250", "250.004"]
    assert design_point_rows(result)[1] == ["share of the estimate", "", "100.0%"]


def test_plain_monte_carlo_gives_no_share_to_a_design_point():
    line = rb.Problem(lambda x: x[:, 0], [stats.norm()], 1, "above")
    rows = design_point_rows(rb.run(line, budget=60, seed=0, bounders=["monte-carlo"]))
    assert [row[0] for row in rows] == ["", "reliability index", "x1"]
