"""What older releases stored, in today's terms. No other module knows how they differ."""

import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rarebound.errors import RareboundError
from rarebound.policy import (
    CLIPPING,
    COLLAPSE,
    INNER_DRAWS,
    INNER_PART,
    PLAIN_KRIGING,
    POLICY,
    REUSE,
    SEARCH_CHECK,
)

_PLAN = 3  # what a study that begins today stores as its option "plan"
# As the option `search`, which format 1 did not store, it stands for the plan of that format.
FORMAT_1 = "format 1"
_NOT_IN_FORMAT_2 = frozenset(
    {
        "curved-search",
        "allocation",
        "calibration",
        "shortfall",
        "single-index",
        INNER_DRAWS,
        COLLAPSE,
        REUSE,
    }
)
_NOT_IN_FORMAT_1 = PLAIN_KRIGING - {"exploration", "rough", "warp"} | {
    INNER_PART,
    CLIPPING,
    SEARCH_CHECK,
    *_NOT_IN_FORMAT_2,
}


@dataclass(frozen=True)
class Format2:
    """As the option `search`, it stands for the plan of format 2 with this `search`."""

    search: Any


def lacking(search: Any) -> frozenset[str]:
    """The parts of the method that the plan with this `search` does without."""
    if isinstance(search, Format2):
        return _NOT_IN_FORMAT_2
    return _NOT_IN_FORMAT_1 if isinstance(search, str) and search == FORMAT_1 else frozenset()


def search_share(search: Any, check: Callable[[Any], Any]) -> Any:
    """The option itself, checked."""
    if isinstance(search, Format2):
        return check(search.search)
    return None if lacking(search) else check(search)


def given_options(given: Mapping[str, Any], stored: Mapping[str, Any]) -> Mapping[str, Any]:
    """The options with which a stored study is opened, with its plan among them."""
    if "plan" in stored:
        return given
    if "search" in stored:
        search = stored["search"] if given["search"] is None else given["search"]
        return {**given, "search": search if isinstance(search, Format2) else Format2(search)}
    if given["search"] not in (None, 0, FORMAT_1):
        raise RareboundError(
            "The stored study was begun with no search, and concludes under that plan. To "
            "search, give its runs to a new study."
        )
    return {**given, "search": FORMAT_1}


def stored_search(search: Any, share: Any) -> dict[str, Any]:
    """What a study with this option `search`, which gives this share, stores of its plan."""
    if isinstance(search, Format2):
        return {"search": share}
    return {} if lacking(search) else {"search": share, "plan": _PLAN}


def form(stored: Mapping[str, Any]) -> Mapping[str, Any]:
    """The form of a round's models. Formats 1 and 2 name no family, and know one kind of model."""
    if "models" in stored:
        return stored
    return {
        "models": [_model(each) for each in stored.get("outputs", [stored])],
        "negligible": stored.get("dormant", []),
        "reviewed_at": stored.get("reviewed_at", 0),
        **({"origin": stored["origin"]} if "origin" in stored else {}),
    }


def _model(stored: Mapping[str, Any]) -> dict[str, Any]:
    names, parts = {"ridge": "input_warp", "searched_at": "runs"}, []
    for part in stored.get("parts", [stored]):
        family = "input-warp" if part.get("ridge") else "process"
        parts.append({"family": family, **{names.get(k, k): value for k, value in part.items()}})
    joined = {key: stored.get(key) for key in ("join", "labels", "departure")}
    return {
        "model": {"family": "piecewise", "parts": parts, **joined} if parts[1:] else parts[0],
        "searched_at": stored["searched_at"],
        "censoring": stored.get("censoring", ""),
        "widening": 1.0,
    }


def other_kernel(count: int | None, options: Mapping[str, Any], forms: Iterable[Any]) -> str:
    """Why a study cannot have had a GPyTorch kernel with `count` free parameters, or nothing.

    Format 1 did not describe such a kernel, and knows only how many parameters were fitted.
    """
    if (
        count is None
        or "gpytorch_kernel" in options
        or isinstance(options["kernel"]["kernel"], str)
    ):
        return ""
    fits = (form(each)["models"][0]["model"] for each in forms if each)
    stored = next((len(fit["parameters"]) for fit in fits if "parameters" in fit), count)
    return f"the kernel had {stored} free parameters, and now has {count}" * (stored != count)


def stops_early(envelope: Mapping[str, Any]) -> bool:
    """From the header of an envelope, which is empty if it is new."""
    return envelope.get("options", {}).get("stops_early", not envelope)


def is_clearance(result: Mapping[str, Any]) -> bool:
    """Format 1 keeps a condition's clearance in place of its study's result."""
    return "category" in result


def reliable(result: Mapping[str, Any]) -> bool:
    """`Result.reliable`, of a result in JSON's types from any release."""
    if "reliable" in result:
        return bool(result["reliable"])
    if "checks_passed" not in result:  # format 1 does not tell advice from a failed check
        return not result["warnings"]
    search = result["search"] if "search" in result["settings"] else None
    searched = not search or (search["runs"] and search["ruled_out"] >= POLICY.ruled_out)
    return bool(result["checks_passed"] and searched)


def doubts_no_fit(result: Mapping[str, Any]) -> bool:
    """Formats 1 and 2 decide a target under the fitted laws alone."""
    return bool(result.get("tails") and result.get("decision") and "reliable" not in result)


def began_earlier(header: Mapping[str, Any]) -> bool:
    """In format 1 or 2. Those hold no sources of the laws and no parts of the simulator, and
    their first run folders do not say whose they are.
    """
    return bool(header["format"] < 3)


def changed_files(
    folder: Path, deck: Mapping[str, str], ended: Mapping[str, Any] | None, now: Mapping[str, Any]
) -> list[str]:
    """Format 2 keeps a deck's hashes beside the journal, and the provenance as it `ended`."""
    with suppress(OSError, ValueError):
        if found := json.loads((folder / "deck.json").read_bytes()).items() ^ deck.items():
            return sorted({name for name, _ in found})
    files = (ended or {}).get("files", {})
    edited = {name for name, own in now["files"].items() if files.get(name, own) != own}
    return sorted(edited - {now["command"][0]})


def envelope_label(folder: Path) -> str:
    """Formats 1 and 2 keep the file's description of an envelope's simulator beside the journal."""
    noted = folder / "simulator.txt"
    return noted.read_text("utf-8") if noted.is_file() and (folder / "conditions").is_dir() else ""


def records(folder: Path) -> dict[str, Any]:
    """Format 1 keeps a comparison's records in a file of plain lines, any of which may be torn."""
    path, kept = folder / "comparison.jsonl", {}
    for line in path.read_bytes().splitlines() if path.is_file() else []:
        with suppress(ValueError, KeyError, TypeError):
            entry = json.loads(line)
            kept[entry["job"]] = entry["record"]
    return kept


def comparison_options(
    folder: Path,
    kept: Iterable[str],
    options: dict[str, Any],
    keys: Callable[[dict[str, Any]], list[str]],
) -> dict[str, Any]:
    """With an older plan, if the folder has work under the `keys` of that plan.

    `kept` are the keys of its records.
    """
    search = options.get("search")
    for plan in [Format2(search), *[FORMAT_1] * (search is None)]:
        if any(has_comparison(folder, key, kept) for key in keys({**options, "search": plan})):
            return {**options, "search": plan}
    return options


def has_comparison(folder: Path, key: str, kept: Iterable[str] = ()) -> bool:
    """Whether the folder has work of the comparison that an older release knew by this key."""
    keys = [
        *records(folder),
        *kept,
        *(path.name for path in folder.glob("studies/*")),
    ]
    return any(each.startswith(key) for each in keys)
