"""Run the examples of the README and the docs, and check their links.

A page's `python` blocks run as one script, and its `sh` blocks as another, in a new folder with a
copy of examples/. Blocks marked `console` or `py` are not run: they install, take long, or need
a cluster.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).absolute().parents[1]
RUNNERS = {"python": [sys.executable, "-c"], "sh": ["bash", "-euc"]}
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def faults(page: Path) -> list[str]:
    text = page.read_text()
    links = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    found = [f"no file {link}" for link in links if not (page.parent / link).exists()]
    for language, runner in RUNNERS.items():
        if blocks := re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
            with tempfile.TemporaryDirectory() as folder:
                studies = shutil.ignore_patterns("*.study")
                shutil.copytree(ROOT / "examples", Path(folder, "examples"), ignore=studies)
                line, env = [*runner, "\n".join(blocks)], {**os.environ, "PATH": PATH}
                done = subprocess.run(line, cwd=folder, env=env, capture_output=True, text=True)
            found += [done.stderr] * bool(done.returncode)
    print(f"{page.name}: {'; '.join(found) or 'ok'}", flush=True)
    return found


if __name__ == "__main__":
    pages = [*map(Path, sys.argv[1:])] or [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    with ThreadPoolExecutor(2) as threads:
        sys.exit(any(list(threads.map(faults, pages))))
