"""The real solvers. Their tests are skipped where they are not installed."""

import json
import shutil
from pathlib import Path

import pytest

import rarebound as rb
from rarebound.cli import main

EXAMPLES = Path(__file__).parents[2] / "examples"


def needs(program, package):
    reason = f"{program} is not installed (apt-get install {package})"
    return pytest.mark.skipif(not shutil.which(program), reason=reason)


NGSPICE, CALCULIX = needs("ngspice", "ngspice"), needs("ccx", "calculix-ccx")


def example(name, tmp_path):
    ignored = shutil.ignore_patterns("*.study", "rarebound-runs")
    return shutil.copytree(EXAMPLES / name, tmp_path / name, ignore=ignored) / "study.toml"


# The probabilities are those of benchmarks/solvers.py.
@pytest.mark.parametrize(
    ("name", "truth"),
    [
        pytest.param("filter", 4.07e-5, marks=NGSPICE),
        pytest.param("cantilever", 7.68e-6, marks=CALCULIX),
    ],
)
def test_an_example_bounds_its_probability_on_a_small_budget(name, truth, tmp_path, capsys):
    study = example(name, tmp_path)
    quick = 'batch = 8\ninitial = 12\nsearch = 0\nintegration_points = 2000\nbounders = ["mbis"]'
    study.write_text(study.read_text() + quick)
    assert main(["run", str(study), "--budget", "24", "--workers", "2", "--json"]) == 0
    assert truth < json.loads(capsys.readouterr().out)["bound"]["value"] < 100 * truth


@pytest.mark.parametrize(
    ("name", "words"),
    [
        pytest.param("filter", "Could not find include file models/amplifier.lib", marks=NGSPICE),
        pytest.param("cantilever", "*ERROR in readinput: cannot open file mesh", marks=CALCULIX),
    ],
)
def test_a_solver_is_quoted_on_the_file_that_it_lacks(name, words, tmp_path, capsys):
    study = example(name, tmp_path)
    study.write_text(study.read_text().replace("files =", "# files ="))
    assert main(["check", str(study)]) == 3
    assert words in capsys.readouterr().err


@CALCULIX
def test_calculix_reads_the_whole_of_a_long_number(tmp_path):
    options = {"template": "cantilever.inp.template", "files": "mesh.inp", "reduce": "min"}
    options |= {"output": "cantilever.dat", "after": "displacements", "column": 3}
    names, base = ["load", "modulus", "breadth", "height"], example("cantilever", tmp_path).parent
    command = rb.Command(["ccx", "-i", "cantilever"], inputs=names, base=base, **options)
    loads = [-1.234567890123456e-05, -1.2345678901234567e-15]  # 22 and 23 characters
    theory = [4 * load * 1200**3 / (7e4 * 40 * 70**3) for load in loads]
    assert command([[load, 7e4, 40, 70] for load in loads]) == pytest.approx(theory, 0.02, 0)
