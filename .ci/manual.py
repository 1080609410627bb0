"""Build the manual into site/ with Zensical, and fail on a broken link or anchor.

Zensical reads one folder of Markdown. So docs/, the README and the notebooks, with their saved
outputs, are first gathered in one. The pages link to each other where they lie in the checkout, so
that they read well there too, and their links are rewritten on the way.
"""

import re
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Container, Iterator
from pathlib import Path
from posixpath import relpath
from typing import Any

from nbconvert import MarkdownExporter

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "zensical.toml").read_text("utf-8"))["project"]
GATHERED = ROOT / PROJECT["docs_dir"]
PLACES = {  # of each file of the checkout that is in the manual
    ROOT / "README.md": "index.md",
    ROOT / "CHANGELOG.md": "changelog.md",
    ROOT / "CONTRIBUTING.md": "contributing.md",
    **{path: path.name for path in ROOT.glob("docs/*.*") if path.suffix != ".py"},
    **{path: f"notebooks/{path.stem}.md" for path in ROOT.glob("notebooks/*.ipynb")},
}


def relinked(markdown: str, source: Path, figures: Container[str] = ()) -> str:
    """A link to a file that is not in the manual becomes that file's path."""

    def new(link: re.Match[str]) -> str:
        text, target, anchor = link[1], (source.parent / link[2]).resolve(), link[3]
        if link[2] in figures:
            return link[0]
        if target in PLACES:
            return f"[{text}]({relpath(PLACES[target], Path(PLACES[source]).parent)}{anchor})"
        if not target.exists():
            sys.exit(f"{source.relative_to(ROOT)} links to {link[2]}, which does not exist.")
        path = target.relative_to(ROOT).as_posix()
        return text if text.strip("`") == path else f"{text} (`{path}`)"

    return re.sub(r"\[([^\]]*)\]\((?!https?:)([^)#]+)([^)]*)\)", new, markdown)


def contents(source: Path) -> dict[str, bytes]:
    """What this file adds to the manual, by place."""
    place = PLACES[source]
    if source.suffix == ".ipynb":
        text, made = MarkdownExporter().from_filename(str(source), {"unique_key": source.stem})
        figures = {f"notebooks/{name}": data for name, data in made["outputs"].items()}
        return {place: relinked(text, source, made["outputs"]).encode(), **figures}
    if source.suffix == ".md":
        return {place: relinked(source.read_text("utf-8"), source).encode()}
    return {place: source.read_bytes()}


def listed(entry: Any) -> Iterator[str]:
    if isinstance(entry, str):
        yield entry
    else:
        for inner in entry.values() if isinstance(entry, dict) else entry:
            yield from listed(inner)


if __name__ == "__main__":
    pages = {place for place in PLACES.values() if place.endswith(".md")}
    if odd := pages ^ set(listed(PROJECT["nav"])):
        sys.exit(f"The pages and the nav of zensical.toml differ in: {', '.join(sorted(odd))}")
    shutil.rmtree(GATHERED, ignore_errors=True)
    (GATHERED / "notebooks").mkdir(parents=True)
    for source in PLACES:
        for place, data in contents(source).items():
            (GATHERED / place).write_bytes(data)
    build = [sys.executable, "-m", "zensical", "build", "--strict", "--clean"]
    sys.exit(subprocess.call(build, cwd=ROOT))
