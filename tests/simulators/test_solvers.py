"""The real solvers. Their tests are skipped where they are not installed."""

import json
import math
import shutil
import subprocess
import sys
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
@pytest.mark.usefixtures("light_engine")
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


@NGSPICE
def test_a_library_reads_the_binary_file_of_ngspice(tmp_path, capsys):
    pytest.importorskip("spicelib")
    assert main(["check", str(example("ringing", tmp_path)), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    resistance, inductance, capacitance = found["inputs"].values()
    damping = resistance / 2 * math.sqrt(capacitance / inductance)
    overshoot = 100 * math.exp(-math.pi * damping / math.sqrt(1 - damping**2))
    assert found["outputs"]["output"] == pytest.approx(overshoot, 1e-3)


@NGSPICE
def test_the_complex_column_of_ngspice_gives_its_magnitude(tmp_path):
    deck = (
        "RC\nV1 in 0 ac 1\nR1 in out {r}\nC1 out 0 1u\n.ac lin 3 100 300\n.print ac i(V1)\n.end\n"
    )
    (tmp_path / "c.cir.template").write_text(deck)
    options = {"inputs": ["r"], "template": "c.cir.template", "base": tmp_path}
    command = rb.Command(["ngspice", "-b", "c.cir"], column="mag(v1#branch)", **options)
    currents = [1 / abs(1e3 + 1 / (2j * math.pi * hertz * 1e-6)) for hertz in (100, 200, 300)]
    assert command([[1e3]])[0] == pytest.approx(currents, 1e-5)


@CALCULIX
def test_calculix_reads_the_whole_of_a_long_number(tmp_path):
    options = {"template": "cantilever.inp.template", "files": "mesh.inp", "reduce": "min"}
    options |= {"output": "cantilever.dat", "after": "displacements", "column": 3}
    names, base = ["load", "modulus", "breadth", "height"], example("cantilever", tmp_path).parent
    command = rb.Command(["ccx", "-i", "cantilever"], inputs=names, base=base, **options)
    loads = [-1.234567890123456e-05, -1.2345678901234567e-15]  # 22 and 23 characters
    theory = [4 * load * 1200**3 / (7e4 * 40 * 70**3) for load in loads]
    assert command([[load, 7e4, 40, 70] for load in loads]) == pytest.approx(theory, 0.02, 0)


# Past 1.5 V a switch of no resistance chatters, and ngspice aborts with the code 0.
CHATTER = """An earlier design failed to converge
Vin in 0 pwl(0 0 1m {top})
Rin in out 1k
Cout out 0 1n
Bswitch out 0 I = v(in) > 1.5 ? (v(out) > 0 ? 1e6 : -1e6) : 0
Cfloat in float 1n
Cback float 0 1n
.control
tran 10u 1m
meas tran peak max v(out)
wrdata history.txt v(out)
quit
.endc
.end
"""


@NGSPICE
def test_a_transient_that_ngspice_aborts_is_no_run_and_gmin_stepping_is_harmless(tmp_path):
    (tmp_path / "c.cir.template").write_text(CHATTER)
    options = {"inputs": ["top"], "template": "c.cir.template", "base": tmp_path}
    line = ["ngspice", "-b", "c.cir"]
    command = rb.Command(line, pattern=r"^peak\s*=\s*(\S+)", **options)
    assert command([[1.0]]) == pytest.approx([1], 0.01)
    assert "gmin stepping failed" in next(tmp_path.rglob("stderr.log")).read_text()
    with pytest.raises(rb.SimulatorError, match="Timestep too small"):
        command([[2.0]])
    deaf = rb.Command(line, output="history.txt", column=2, reduce="max", error=[], **options)
    with pytest.raises(rb.SimulatorError, match=r"0\.00075.*00001"):
        deaf([[2.0], [0.1], [0.5], [1.0], [1.4]])


# A unit cube in tension, which yields at 100 and can bear 110.
CUBE = """*NODE, NSET=ALL
1,0,0,0\n2,1,0,0\n3,1,1,0\n4,0,1,0\n5,0,0,1\n6,1,0,1\n7,1,1,1\n8,0,1,1
*ELEMENT, TYPE=C3D8, ELSET=CUBE\n1,1,2,3,4,5,6,7,8
*NSET, NSET=TOP\n5,6,7,8
*MATERIAL, NAME=STEEL\n*ELASTIC\n200000,0.3\n*PLASTIC\n100,0\n110,0.01
*SOLID SECTION, ELSET=CUBE, MATERIAL=STEEL
*BOUNDARY\n1,1,3\n2,2,3\n3,3,3\n4,3,3
*STEP\n*STATIC\n0.25,1,0.01\n*DLOAD\nCUBE,P2,{pressure}\n*NODE PRINT, NSET=TOP\nU\n*END STEP
"""


@CALCULIX
def test_calculix_is_heard_giving_up_behind_a_script_that_hides_its_code(tmp_path):
    (tmp_path / "c.inp.template").write_text(CUBE)
    options = {"inputs": ["pressure"], "template": "c.inp.template", "base": tmp_path}
    options |= {"output": "c.dat", "after": "displacements", "column": 4, "reduce": "max"}
    command = rb.Command(["sh", "-c", "ccx -i c > c.log; true"], **options)
    assert command([[-105.0]]) == pytest.approx([105 / 2e5 + 0.005], 0.01)
    assert "no convergence" in next(tmp_path.rglob("c.log")).read_text()
    with pytest.raises(rb.SimulatorError, match=r"c\.log"):
        command([[-150.0]])


BAR = """import sys, openseespy.opensees as o
o.model("basic", "-ndm", 1, "-ndf", 1); o.node(1, 0.0); o.node(2, 1.0); o.fix(1, 1)
o.uniaxialMaterial("ElasticPP", 1, 1000.0, 0.1); o.element("Truss", 1, 1, 2, 1.0, 1)
o.timeSeries("Linear", 1); o.pattern("Plain", 1, 1); o.load(2, float(sys.argv[1]))
o.system("BandGeneral"); o.numberer("Plain"); o.constraints("Plain"); o.algorithm("Newton")
o.test("NormDispIncr", 1e-8, 10); o.integrator("LoadControl", 0.1); o.analysis("Static")
if o.analyze(10) == 0: print("done")
print(o.nodeDisp(2, 1))
"""


@pytest.mark.parametrize(("success", "cited"), [(None, "stderr.log"), ("done", "done")])
def test_a_bar_that_opensees_cannot_load_fully_is_no_run(tmp_path, success, cited):
    if subprocess.run([sys.executable, "-c", "import openseespy.opensees"]).returncode:
        pytest.skip("OpenSees does not load (pip install openseespy)")
    line = [sys.executable, "-c", BAR, "{load}"]
    command = rb.Command(line, inputs=["load"], base=tmp_path, success=success)
    assert command([[50.0]]) == pytest.approx([0.05])
    with pytest.raises(rb.SimulatorError, match=cited):
        command([[150.0]])
