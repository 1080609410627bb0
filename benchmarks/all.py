"""Measure the tables of docs/benchmarks.md and docs/peers.md, the most important first.

Two commands run at a time, each on one core. Each output is kept as Markdown in the results
folder. A table that was measured on the same source is skipped, and most others resume.
"""

import argparse
import hashlib
import os
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import accumulate
from pathlib import Path

ROOT = Path(__file__).absolute().parents[1]
CODE = [ROOT / "src", ROOT / "strategies"]
FAMILIES, SCRIPT = "rarebound benchmark families", "python benchmarks/"
# Each table's estimated CPU minutes, and its command as the manual gives it.
TABLES = {
    "simulated": (45, f"{FAMILIES} --families simulated --seed 10 --repeats 10"),
    "decisions": (33, f"{SCRIPT}answers.py --seed 10"),
    "further": (8, f"{FAMILIES} --families further --seed 10 --repeats 3"),
    "algebraic": (9, f"{FAMILIES} --seed 10 --repeats 3"),
    "published": (14, "rarebound benchmark suite --repeats 3"),
    "toy": (8, "rarebound benchmark toy --repeats 40"),
    "peers-ours": (6, f"{SCRIPT}reliability.py --methods rarebound"),
    "defences": (21, f"{SCRIPT}defences.py"),
    "collapse": (10, f"{FAMILIES} --families collapsing --seed 20 --repeats 3"),
    "monotony": (5, f"{SCRIPT}declarations.py monotone --seed 10 --repeats 3"),
    "smoothness": (3, f"{SCRIPT}declarations.py smooth --seed 10 --repeats 3"),
    "parameters": (10, f"{SCRIPT}parameters.py existing sweep worst_case --seeds 103 107"),
    "designs": (
        8,
        f"{SCRIPT}parameters.py youn_choi cantilever short_column drawn_design --seeds 105 109",
    ),
    "inputs": (5, f"{SCRIPT}inputs.py"),
    "dependence": (12, f"{SCRIPT}inputs.py --dependent"),
    "fits": (10, f"{SCRIPT}fits.py false"),
    "fits-power": (1, f"{SCRIPT}fits.py power --count 10"),
    "fits-exact": (1, f"{SCRIPT}fits.py power --exact --count 200"),
    "fits-several": (1, f"{SCRIPT}fits.py several --count 6"),
    "peer-features": (1, f"{SCRIPT}peer_features.py"),
    "growth": (2, f"{SCRIPT}growth.py"),
    "outputs": (4, f"{SCRIPT}outputs.py"),
    "large-tables": (2, f"{SCRIPT}large_tables.py"),
    "large-tables-hidden": (3, f"{SCRIPT}large_tables.py --problem hidden --seed 1"),
    "waiting": (2, f"{SCRIPT}waiting.py quick"),
    "refusals": (1, f"{SCRIPT}waiting.py refusals"),
    "logs": (2, f"{SCRIPT}waiting.py logs"),
    "clearance": (12, f"{SCRIPT}clearance.py --seeds 2 --conditions 0"),
    "solvers": (2, f"{SCRIPT}solvers.py"),
    "integrator": (1, f"{SCRIPT}integrator.py --shapes plane two-planes inside-sphere"),
    "regions": (
        3,
        f"{SCRIPT}integrator.py --shapes box every-face unlike-planes --dimensions 50"
        " --probabilities 1e-12 --repeats 10",
    ),
    "speed": (5, f"{SCRIPT}peers.py --parts predict fit step"),
    "curves": (6, f"{SCRIPT}strategies.py curves"),
    "strategies": (13, f"{SCRIPT}strategies.py default"),
    "ranks": (15, f"{SCRIPT}strategies.py ranks"),
    "ak-mcs": (5, f"{SCRIPT}strategies.py ak-mcs"),
    "hidden-clearance": (5, f"{SCRIPT}hidden_clearance.py --repeats 10"),
    "kills": (5, f"{SCRIPT}kills.py --outputs 3 --kills 30"),
    "envelope": (15, f"{SCRIPT}clearance.py --seeds 0"),
    "peers": (100, f"{SCRIPT}reliability.py"),
}


def prepared(command: str) -> tuple[list[str], str]:
    """The arguments that run it on one core, and a digest of it and of the code that it runs."""
    program, *arguments = command.split()
    sources = sorted(file for folder in CODE for file in folder.rglob("*.py"))
    if program == "rarebound":
        arguments = ["-m", program, *arguments, "--workers=1"]
    else:
        sources.append(script := ROOT / arguments[0])
        arguments = [str(script), *arguments[1:]]
        arguments += ["--workers=1"] * ('add_argument("--workers"' in script.read_text())
    digest = hashlib.sha256(b"".join([command.encode(), *map(Path.read_bytes, sources)]))
    return [sys.executable, *arguments], digest.hexdigest()[:12]


def markdown(text: str) -> str:
    """With pipes in each table of aligned columns, whose second line is its rule."""
    blocks = [block.splitlines() for block in text.split("\n\n")]
    for lines in blocks:
        if len(lines) > 2 and re.fullmatch(r"-+(  -+)+", lines[1]):
            spans = [slice(*rule.span()) for rule in re.finditer("-+", lines[1])]
            rows = ([line[span].strip().replace("*", r"\*") for span in spans] for line in lines)
            lines[:] = [f"| {' | '.join(cells)} |" for cells in rows]
            lines[1] = "|---" * len(spans) + "|"
    return "\n\n".join(map("\n".join, blocks))


def is_done(name: str, folder: Path) -> bool:
    page = folder / f"{name}.md"
    return page.exists() and prepared(TABLES[name][1])[1] in page.read_text()


def measure(name: str, folder: Path) -> bool:
    """It runs in a folder of its own, which keeps its records, its pictures and its errors."""
    command, start = TABLES[name][1], time.monotonic()
    line, digest = prepared(command)
    (work := folder / f"{name}-{digest}").mkdir(parents=True, exist_ok=True)
    with (work / "errors.txt").open("w") as errors:
        env = {**os.environ, "OMP_NUM_THREADS": "1", "PYTHONPATH": os.pathsep.join(map(str, CODE))}
        done = subprocess.run(line, cwd=work, env=env, stdout=subprocess.PIPE, stderr=errors)
    took = f"{(time.monotonic() - start) / 60:.1f} minutes"
    if done.returncode:
        print(f"{name}: FAILED after {took}; see {errors.name}", flush=True)
        return False
    text = f"`{command}`, on source {digest}\n\n{markdown(done.stdout.decode())}\n"
    (folder / f"{name}.md").write_text(text)
    print(f"{name}: {took}", flush=True)
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="by default, all that fit in --minutes")
    parser.add_argument("--list", action="store_true", help="show the commands, and run none")
    parser.add_argument("--minutes", type=float, default=240, help="of CPU time, in all")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--output", type=Path, default=Path("rarebound-output/results"))
    given = parser.parse_args()
    if unknown := set(given.names) - set(TABLES):
        parser.error(f"no table is called {', '.join(sorted(unknown))}; see --list")
    totals = dict(zip(TABLES, accumulate(each for each, _ in TABLES.values()), strict=True))
    names = given.names or [name for name in TABLES if totals[name] <= given.minutes]
    left = [name for name in names if not is_done(name, given.output)]
    print(f"{'Table':20}{'Minutes':>8}{'In all':>8}  State   Command")
    for name, (minutes, command) in TABLES.items():
        state = "to do" if name in left else "done" * is_done(name, given.output)
        print(f"{name:20}{minutes:8}{totals[name]:8}  {state:8}{command}", flush=True)
    if not given.list:
        with ThreadPoolExecutor(given.workers) as threads:
            sys.exit(not all([*threads.map(lambda name: measure(name, given.output), left)]))


if __name__ == "__main__":
    main()
