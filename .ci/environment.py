"""Make the Makefile's virtual environments.

core: .venv, with the package at the versions of constraints.txt.
dev: the same, with the tools of development.
floors: .venv-floors, with each dependency at the least version that pyproject.toml allows.
newest: .venv-newest, with the newest Python on this machine and the newest dependencies.

A Python that is too old must get as far as being told so: the syntax here is that of 3.6.
"""

import argparse
import os
import platform
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).absolute().parents[1]
PROJECT = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
PINS = ROOT / "constraints.txt"
OLDEST = tuple(map(int, re.search(r'requires-python = ">=(\d+)\.(\d+)', PROJECT).groups()))


def version_of(python: "Path | str") -> "tuple[int, ...]":
    """Empty if it does not run."""
    line = [str(python), "-c", "import sys; print('%d %d %d' % sys.version_info[:3])"]
    try:
        return tuple(map(int, subprocess.check_output(line, stderr=subprocess.DEVNULL).split()))
    except (OSError, ValueError, subprocess.CalledProcessError):
        return ()


def dotted(version: "tuple[int, ...]") -> str:
    return ".".join(map(str, version))


def interpreter(folder: Path) -> Path:
    return folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def installed_pythons() -> "list[str]":
    """This one, those on PATH, and pyenv's."""
    found = [sys.executable]
    for folder in os.get_exec_path():
        found += [str(p) for p in Path(folder).glob("python3.*") if p.suffix[1:].isdigit()]
    if shutil.which("pyenv"):
        listed = subprocess.run(["pyenv", "whence", "--path", "python3"], stdout=subprocess.PIPE)
        found += os.fsdecode(listed.stdout).splitlines()
    return [python for python in found if version_of(python) >= OLDEST] or [sys.executable]


def floors() -> "list[str]":
    """name==version for each name>=version of pyproject.toml."""
    return ["==".join(pair) for pair in re.findall(r'"([\w.-]+)(?:\[.*?\])?>=([\d.]+)', PROJECT)]


@contextmanager
def environment(folder: Path, python: str, keep: bool) -> "Iterator[Path]":
    """Its interpreter. One that is made here is removed if the block fails."""
    own = interpreter(folder)
    if keep and version_of(own) >= OLDEST:
        subprocess.run([str(own), "-m", "ensurepip"], stdout=subprocess.DEVNULL)  # uv's has no pip
        yield own
        return
    version = version_of(python)
    if version < OLDEST:
        found = f"is Python {dotted(version)}" if version else "does not run"
        sys.exit(
            f"rarebound needs Python {dotted(OLDEST)} or later, and {python} {found}. "
            f"Name another, as in: make demo PYTHON=python{dotted(OLDEST)}"
        )
    print(f"Making {folder.name} with Python {dotted(version)}.", flush=True)
    try:
        if subprocess.call([python, "-m", "venv", "--clear", str(folder)]):
            sys.exit(f"{python} cannot make a virtual environment; its reasons are above.")
        yield own
    except BaseException:
        shutil.rmtree(str(folder), ignore_errors=True)
        raise


def pip(python: Path, *arguments: str, silent: bool = False) -> bool:
    """Whether pip installed these."""
    line = [str(python), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    errors = subprocess.DEVNULL if silent else None
    return not subprocess.call([*line, *arguments], cwd=str(ROOT), stderr=errors)


def torch_of(python: Path) -> str:
    """The release that it has, without the name of its build; empty if none."""
    line = [str(python), "-c", "import importlib.metadata as m; print(m.version('torch'))"]
    asked = subprocess.run(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    return asked.stdout.decode().strip().partition("+")[0]


def install_cpu_torch(python: Path, constraints: str, index: str) -> None:
    """torch goes in first, or on Linux pip takes the build that brings several GB of CUDA.

    Its dependencies come later, since PyTorch's index need not have them at the pinned versions.
    """
    pinned = re.search(r"^torch==([\d.]+)", constraints, re.MULTILINE)
    if sys.platform == "darwin" or (pinned and torch_of(python) == pinned.group(1)):
        return
    wanted = f"torch=={pinned.group(1)}+cpu" if pinned else "torch"
    if index:
        if not pip(python, "--no-deps", "--index-url", index, wanted):
            sys.exit(
                f"pip could not install {wanted} from TORCH_INDEX; its reasons are above. Give "
                "the address of PyTorch's CPU index, or leave it unset for the default build."
            )
    elif sys.platform == "linux" and not (pinned and pip(python, "--no-deps", wanted, silent=True)):
        print(
            "pip has no CPU build of torch at hand, and takes the default one, with several GB of "
            "CUDA libraries.\nTo avoid that, press Ctrl-C and set TORCH_INDEX: see "
            "docs/install.md.",
            flush=True,
        )


def install(python: Path, package: str, constraints: Path, index: str) -> None:
    install_cpu_torch(python, constraints.read_text(encoding="utf-8"), index)
    if not pip(python, "--constraint", str(constraints), "--editable", package):
        sys.exit("pip could not install rarebound; its reasons are above.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["core", "dev", "floors", "newest"])
    parser.add_argument("--python", help="the interpreter to make it with")
    parser.add_argument("--torch-index", default="", help="where pip finds the CPU build of torch")
    given = parser.parse_args()
    if sys.platform == "darwin" and platform.machine() == "x86_64":
        sys.exit(
            "PyTorch has no wheel after 2.2 for an Intel Mac, and rarebound needs a later one. "
            "On Apple silicon, name an arm64 Python with PYTHON=."
        )
    if given.kind in ("core", "dev"):
        with environment(ROOT / ".venv", given.python or sys.executable, keep=True) as python:
            install(python, "." if given.kind == "core" else ".[dev]", PINS, given.torch_index)
        (ROOT / ".venv" / given.kind).touch()
        return
    folder, choose = ROOT / f".venv-{given.kind}", min if given.kind == "floors" else max
    chosen = given.python or choose(installed_pythons(), key=version_of)
    with environment(folder, chosen, keep=False) as python:
        constraints = folder / "constraints.txt"
        constraints.write_text("\n".join(floors() if given.kind == "floors" else []))
        install(python, ".[test]", constraints, given.torch_index)
    subprocess.run([str(python), "-m", "pip", "freeze", "--exclude-editable"], check=True)


if __name__ == "__main__":
    main()
