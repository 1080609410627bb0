"""Files at their limits, and what other programs leave in them."""

import numpy as np
import pytest

import rarebound as rb
from rarebound import labels
from rarebound.io import tables, toml


def test_a_curve_at_the_limit_is_read_back(tmp_path):
    values = np.random.default_rng(0).normal(size=10_000).tolist()
    record = {f"output_{j}": value for j, value in enumerate(values, 1)}
    (row,) = tables.read_table(tables.write_records(tmp_path / "runs.csv", [record]), [*record])
    assert [row.number(name).value for name in record] == values


@pytest.mark.parametrize("name", ["runs.csv", "runs.xlsx"])
@pytest.mark.parametrize("count", [11, 1200])
def test_a_table_past_its_limit_is_refused(tmp_path, name, count):
    path = tables.write_records(tmp_path / name, [{"a": i**1.5, "b": 1.5} for i in range(count)])
    with pytest.raises(rb.RareboundError, match="10 rows"):
        tables.read_table(path, ["a"], most=10)


def test_rows_from_dakotas_surrogate_are_no_runs(tmp_path, capsys):
    header, forecasts = "%eval_id interface x y\n", "2 APPROX_INTERFACE_1 0.5 9\n" * 1500
    (path := tmp_path / "dakota.dat").write_text(f"{header}1 NO_ID 1.5 4\n{forecasts}3 truth 2 5\n")
    assert [row.cells["y"] for row in tables.read_table(path, ["x", "y"], most=2)] == ["4", "5"]
    assert "1500" in capsys.readouterr().err
    path.write_text(header + forecasts)
    with pytest.raises(rb.RareboundError, match="APPROX_INTERFACE"):
        tables.read_table(path, ["x", "y"])


def test_a_probe_of_spice_has_no_unit():
    probes, others = ["i(V1)", "I(L2)", "v(N3)", "v(in)"], ["I(mm4)", "V(m3)", "I(A)", "v(m/s)"]
    assert [labels.split(each)[1] for each in probes + others] == [""] * 4 + [
        "mm4",
        "m3",
        "A",
        "m/s",
    ]


@pytest.mark.parametrize(
    ("text", "cited"),
    [
        ('[simulator]\nerror = ["\\bfailed"]', "simulator.error"),
        ("a = " + "[" * 5000 + "]" * 5000, "nested"),
        ("a = " + "{b = " * 200 + "1" + "}" * 200, "nested"),
        (".".join("a" * 50_000) + " = 1", "nested"),
        ("a = " + "1" * 5000, "digits"),
        ("#" * (5 << 20), "limit"),
    ],
    ids=range(6),
)
def test_toml_that_cannot_be_meant_is_refused(tmp_path, text, cited):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(rb.RareboundError, match=cited):
        toml.read_toml(tmp_path / "study.toml")
