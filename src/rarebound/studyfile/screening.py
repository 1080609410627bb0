"""Refuse a file that is plainly past a limit, before the seconds that loading SciPy takes."""

from pathlib import Path
from typing import Any

from rarebound.errors import whole_number
from rarebound.io import tables, toml
from rarebound.problem.limits import MOST_OUTPUTS
from rarebound.problem.sizes import MOST_DRAWS, MOST_RUNS, require_few_inputs


def screen(study: Path | None, runs: object, budget: int | None) -> None:
    """Of a command's arguments. Whatever passes is checked again, in full, as it is read."""
    if isinstance(runs, Path) and runs.is_file():
        tables.require_short(runs, MOST_RUNS)
    if study is None or not study.is_file():
        return
    top = _table(toml.read_toml(study))
    given = top | _table(top.get("options")) | ({} if budget is None else {"budget": budget})
    laws = (_table(entry).get("law", "constant") for entry in _table(top.get("inputs")).values())
    if "correlation" not in top:  # a singular one leaves fewer
        require_few_inputs(sum(str(law).strip().lower() != "constant" for law in laws))
    # A study that has begun keeps its bounders, though the file no longer names them.
    begun = "folder" in top or study.with_name(f"{study.stem}.study").exists()
    may_draw = "bounders" in given or begun
    most = {"outputs": MOST_OUTPUTS, "budget": MOST_DRAWS if may_draw else MOST_RUNS}
    for key in most:
        if type(given.get(key)) is int and given[key] > most[key]:
            whole_number(key, given[key], least=1, most=most[key])


def _table(value: Any) -> dict[str, Any]:
    """With its keys in lower case."""
    return {key.strip().lower(): value[key] for key in value} if isinstance(value, dict) else {}
