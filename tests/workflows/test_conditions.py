"""Conditions from a file."""

import pytest

from rarebound.workflows.clearance.conditions import resolve


@pytest.mark.parametrize("controls", [None, ["mach", "height"]])
def test_a_title_and_a_column_of_remarks_are_passed_over(tmp_path, controls):
    path = tmp_path / "conditions.csv"
    path.write_text("Envelope 3;;\n;;\nmach;note;height\n0,6;see page 2;8000\n0,75;;-40\n")
    found = resolve(path, controls, 0)
    assert [found.item(0), found.item(1)] == [
        {"mach": 0.6, "height": 8000},
        {"mach": 0.75, "height": -40},
    ]
