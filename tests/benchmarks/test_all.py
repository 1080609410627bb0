"""The driver that measures the manual's tables."""

import importlib
import re
import sys
from pathlib import Path

import pytest

from rarebound.report.text import columns

ROOT = Path(__file__).parents[2]


@pytest.fixture
def driver(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module("all")


def test_the_driver_runs_the_commands_that_the_manual_gives_for_its_tables(driver):
    pages = (ROOT / "docs" / f"{name}.md" for name in ("benchmarks", "peers"))
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    blocks = "".join(re.findall(r"^```console\n(.*?)^```", text, re.M | re.S))
    given = set(re.findall(r"^\$ ((?:rarebound |python benchmarks/(?!all)).*)", blocks, re.M))
    assert given == {command for _, command in driver.TABLES.values()}


def test_a_table_is_measured_again_only_when_its_code_has_changed(driver, tmp_path, monkeypatch):
    script, runs, results = tmp_path / "one.py", tmp_path / "runs", tmp_path / "results"
    table = columns([["Two words", "Ratio"], ["", "1.5*"]], "<>")
    source = f"open({str(runs)!r}, 'a').write('x'); print({table!r})"
    monkeypatch.setattr(driver, "ROOT", tmp_path)
    monkeypatch.setattr(driver, "TABLES", {"one": (1, "python one.py")})
    monkeypatch.setattr(sys, "argv", ["all.py", f"--output={results}"])

    def run(text):
        script.write_text(text)
        with pytest.raises(SystemExit) as stop:
            driver.main()
        return stop.value.code, len(runs.read_text())

    assert [run(source), run(source), run(f"{source}\n")] == [(0, 1), (0, 1), (0, 2)]
    assert "| Two words | Ratio |\n|---|---|\n|  | 1.5\\* |" in (results / "one.md").read_text()
    assert [run(f"{source}; 1 / 0"), run(f"{source}; 1 / 0")] == [(1, 3), (1, 4)]
