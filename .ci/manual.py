"""Hooks of MkDocs: bring the README, the notebooks and other files of the checkout into the site.

The pages link to these where they lie in the checkout, so that they read well there too.
"""

import re
from pathlib import Path
from typing import Any

from mkdocs.plugins import event_priority
from mkdocs.structure.files import File

ROOT = Path(__file__).absolute().parents[1]
PAGES = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "CONTRIBUTING.md": "contributing.md",
}
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))


def on_config(config: Any) -> None:
    (section,) = (entry for entry in config.nav if "Notebooks" in entry)
    section["Notebooks"] = [f"notebooks/{path.name}" for path in NOTEBOOKS]


def _with_outside_files(files: Any, config: Any) -> None:
    for source, page in PAGES.items():
        files.append(File.generated(config, page, content=(ROOT / source).read_text("utf-8")))
    for path in NOTEBOOKS:
        files.append(File(f"notebooks/{path.name}", str(ROOT), config.site_dir, False))


on_files = event_priority(100)(_with_outside_files)  # before the notebooks' own plug-in


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    folder = ROOT if page.file.src_uri in PAGES.values() else ROOT / "docs"

    def relinked(link: re.Match[str]) -> str:
        target = (folder / link[2]).resolve().relative_to(ROOT).as_posix()
        if target in PAGES or target.startswith(("docs/", "notebooks/")):
            return f"[{link[1]}]({PAGES.get(target, target.removeprefix('docs/'))}{link[3]})"
        return link[1] if link[1] == target else f"{link[1]} (`{target}`)"

    return re.sub(r"\[([^\]]*)\]\((?!https?:)([^)#]+)([^)]*)\)", relinked, markdown)
