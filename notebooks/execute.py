"""Execute the notebooks in place, or with --check at a small size and without saving them."""

import argparse
import os
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true")
    parser.add_argument("paths", nargs="*", type=Path)
    options = parser.parse_args()
    if options.check:
        os.environ["SMALL"] = "1"
    for path in options.paths or sorted(Path(__file__).parent.glob("*.ipynb")):
        notebook = nbformat.read(path, as_version=4)
        with tempfile.TemporaryDirectory() as folder:
            client = NotebookClient(notebook, record_timing=False, timeout=None)
            client.execute(cwd=folder)
        if not options.check:
            nbformat.write(notebook, path)
        print(f"{path.name}: ok")


if __name__ == "__main__":
    main()
