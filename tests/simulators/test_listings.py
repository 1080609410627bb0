"""Tables in a printer's listing, vectors in brackets, complex columns, and logs in pieces."""

import re

import numpy as np
import pytest

from rarebound.problem.dummies import Declared
from rarebound.simulators.reading import columns, logs, sources
from rarebound.simulators.reading.endings import Ending
from rarebound.simulators.reading.reader import Reader

V = np.random.default_rng(0).uniform(-9e3, 9e3, (6, 8)).round(1)


def reals(values, width=15):
    """A zero stands at the left of its field."""
    return "".join(f"{v:{width}.6E}" if v else f"{'':{width - 12}}{'0.0':12}" for v in values)


def page(title, header, rows, number=[0]):  # noqa: B006
    number[0] += 1
    top = f"1    A FRAME{'':60}MAY  1, 2020  SOLVER   PAGE {number[0]:5}\n     WIND\n"
    return f"{top}0{'':100}SUBCASE 1\n \n{'':30}{' '.join(title)}\n{header}\n" + "\n".join(
        [*rows, ""]
    )


def paged(title, header, rows, cut):
    return page(title, header, rows[:cut]) + page(title, header, rows[cut:])


POINTS = " \n      POINT ID.   TYPE          T1             T2             T3"
BAR = """\
  ELEMENT        SA1            SA2           AXIAL          SA-MAX     M.S.-T
    ID.          SB1            SB2           STRESS         SB-MAX     M.S.-C"""
ROD = """\
       ELEMENT       AXIAL       SAFETY      TORSIONAL       ELEMENT       AXIAL       SAFETY      TORSIONAL
         ID.        STRESS       MARGIN        STRESS          ID.        STRESS       MARGIN        STRESS"""  # noqa: E501
PLATE = """\
  ELEMENT      FIBER          STRESSES IN ELEMENT COORD SYSTEM
    ID.       DISTANCE         NORMAL-X       NORMAL-Y       VON MISES"""
SOLID = """\
0                CORNER        ------CENTER AND CORNER POINT STRESSES-----   DIR.  COSINES
  ELEMENT-ID    GRID-ID        NORMAL              SHEAR                   -A-  -B-       VON MISES"""  # noqa: E501
BEAM = """\
                    STAT DIST/   - BENDING MOMENTS -            - WEB  SHEARS -
   ELEMENT-ID  GRID   LENGTH    PLANE 1       PLANE 2        PLANE 1       PLANE 2"""
U = V[:, :3] * (np.arange(18).reshape(6, 3) % 4 > 0)


def solid(i, v):
    label = [f"0{i + 1:10}           0GRID CS  8 GP"] * (i % 3 == 0)
    first = f"0{i or 'CENTER':>22}  X{v[0]:15.6E}  XY{v[1]:15.6E}{'':11}LX-0.10-0.71{v[4]:17.6E}"
    return "\n".join([*label, first, f"{'':25}Y{v[2]:15.6E}  YZ{v[3]:15.6E}{'':11}LY 0.70-0.10"])


LISTING = "".join(
    [
        paged("MOTION", POINTS, [f"{i + 1:14}      G   {reals(u)}" for i, u in enumerate(U)], 4),
        page("LOADS", POINTS, [f"{1:14}      G   {reals([1e9] * 3)}"]),
        " *** USER INFORMATION MESSAGE 4114\n     TRL =\n          101       0      168\n",
        paged(
            "BAR STRESSES",
            BAR,
            [f"0{7:8} {reals(v[:4])}\n{'':10}{reals(v[4:6])}{'':15}{reals(v[6:7])}" for v in V],
            2,
        ),
        page(
            "ROD STRESSES",
            ROD,
            [
                f"{1:14} {reals(V[0, :1])}{'':10}{reals(V[0, 1:2])}{2:13} {reals(V[1, :1])}"
                f"   2.5E+00{reals(V[1, 1:2])}",
                f"{3:14} {reals(V[2, :1])}   1.5E+00{reals(V[2, 1:2])}",
            ],
        ),
        paged(
            "PLATE STRESSES",
            PLATE,
            [f"0{9:8} {reals(v[:4])}\n{'':10}{reals(v[4:])}\n" for v in V],
            5,
        ),
        paged("SOLID STRESSES", SOLID, [solid(i, v) for i, v in enumerate(V)], 2),
        page(
            "BEAM FORCES",
            BEAM,
            ["0        12", *(f"{i:19}   0.000  {reals(v[:4], 14)}" for i, v in enumerate(V))],
        ),
        "1    A FRAME      PAGE    99\n\n          * * * END OF JOB * * *\n",
    ]
)


def read(tmp_path, text, **options):
    (tmp_path / "out").write_bytes(text if isinstance(text, bytes) else text.encode())
    y, fault = Reader(output="out", **options).read(tmp_path, None, Declared())
    return fault or y.tolist()


def read_column(tmp_path, text, title, column, count):
    (tmp_path / "out").write_text(text)
    reader = Reader(output="out", column=column, after=title and " ".join(title))
    y, fault = reader.read(tmp_path, ["y"] * count, Declared())
    return fault or y.tolist()


TABLES = [
    ("MOTION", "T1", U[:, 0]),
    ("MOTION", 5, U[:, 2]),
    ("BAR S", "axial stress", V[:, 2]),
    ("BAR S", "SA-MAX", V[:, 3]),
    ("BAR S", "SB-MAX", V[:, 6]),
    ("BAR S", "SA1 SB1", V[:, [0, 4]]),
    ("ROD", "AXIAL STRESS", V[:3, 0]),
    ("ROD", "TORSIONAL", V[:3, 1]),
    ("ROD", "SAFETY MARGIN", [2.5, 1.5]),
    ("PLATE", "VON MISES", V[:, [3, 7]]),
    ("PLATE", -1, V[:, [3, 7]]),
    ("PLATE", "NORMAL-X", V[:, [1, 5]]),
    ("SOLID", "VON MISES", V[:, 4]),
    ("SOLID", "NORMAL", V[:, [0, 2]]),
    ("BEAM", "BENDING MOMENTS PLANE 2", V[:, 1]),
    ("BEAM", "WEB PLANE 1", V[:, 2]),
]


@pytest.mark.parametrize(("title", "column", "values"), TABLES)
def test_a_listing_gives_the_numbers_that_were_printed(tmp_path, title, column, values):
    values = np.ravel(values).tolist()
    assert read_column(tmp_path, LISTING, title, column, len(values)) == values


def test_a_table_goes_on_over_a_page_that_repeats_no_title(tmp_path):
    before, _, rest = LISTING.rpartition(" ".join("MOTION"))
    assert read_column(tmp_path, before + rest, "MOTION", "T2", 6) == U[:, 1].tolist()


@pytest.mark.parametrize(
    ("change", "title", "column", "cited"),
    [
        (("", ""), None, "T1", "`after`"),
        (("", ""), "ROD", "STRESS", "TORSIONAL STRESS"),
        (("", ""), "ROD", [4, 8], "SAFETY MARGIN"),
        (("", ""), "BEAM", "PLANE 1", "WEB PLANE 1"),
        ((f"{V[4, 3]:14.6E}", "*" * 14), "PLATE", "VON MISES", "***"),
        ((f"{V[4, 3]:14.6E}", f"{'NaN':>14}"), "BAR S", "SA-MAX", "NaN"),
        (
            ("\n             2      G", "\n step cut\n             2      G"),
            "MOTION",
            "T1",
            "step cut",
        ),
        (("O N\n", "O N\n   (REAL/IMAGINARY)\n"), "MOTION", "T1", "complex"),
    ],
)
def test_what_a_listing_leaves_in_doubt_is_no_output(tmp_path, change, title, column, cited):
    after = title and " ".join(title)
    assert cited in read(
        tmp_path, LISTING.replace(*change), column=column, after=after, reduce="max"
    )


def test_a_listing_that_ends_within_a_row_is_no_output(tmp_path):
    torn = LISTING[: LISTING.index(f"{U[5, 2]:.6E}") + 5]
    assert isinstance(read(tmp_path, torn, column="T3", after="M O T", reduce="max"), str)


NODES = """\
    NODE FOOT-   U1          U2
         NOTE

       1         1.50E-03   -2.00E-03
       2  (a)    2.50E-03    4.00E-03

 MAXIMUM         2.50E-03    4.00E-03
 AT NODE                2           2
"""
FORCES = "# Time\t(total_x total_y total_z)\t(wall_x wall_y wall_z)\n1\t(4 5 6)\t(7 8 9)\n"
FORCES += "2\t(1e1 -2 0)\t(3 3 3)\n"
NESTED = "# Time forces(pressure viscous) moment(pressure viscous)\n"
NESTED += "0.1\t((1 2 3) (4 5 6)) ((7 8 9) (0 0 0))\n0.2\t((2 3 4) (5 6 7)) ((8 9 1) (0 0 0))\n"
AC = "Index   frequency       i(v1)\n-----\n0\t1e0\t3.0e+00,\t-4.0e+00\t\n1\t1e1\t0e0,\t1.0e-01\t\n"


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        (NODES, {"column": "U2"}, [-2e-3, 4e-3]),
        (FORCES, {"column": "total_x"}, [4, 10]),
        (FORCES, {"column": "wall_z"}, [9, 3]),
        (FORCES, {"column": 3}, [5, -2]),
        (NESTED, {"column": 5}, [4, 5]),
        ("t u v\n1 [2.0, 3.0]\n2 [4.0, 5.0]\n", {"column": "v"}, [3, 5]),
        (AC, {"column": "mag(i(V1))"}, [5, 0.1]),
        (AC, {"column": "db(i(V1))"}, [20 * np.log10(5), -20]),
        (AC, {"column": "imag(i(v1))"}, [-4, 0.1]),
        (AC, {"column": "frequency"}, [1, 10]),
    ],
)
def test_cells_of_several_numbers_and_headers_of_several_lines(tmp_path, text, options, values):
    (tmp_path / "out").write_text(text)
    y, fault = Reader(output="out", **options).read(tmp_path, "ab", Declared())
    assert (fault, y) == ("", pytest.approx(values))


def test_a_complex_column_needs_its_part_unless_the_magnitude_is_meant(tmp_path):
    assert "mag(i(v1))" in read(tmp_path, AC, column="i(v1)", reduce="max")
    assert read(tmp_path, AC, column="i(v1)", reduce="max-abs") == [5]


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (FORCES + "3\t(900 1", "total_x"),
        (FORCES + "3\t(nan 0 0)\t(0 0 0)\n", "total_x"),
        (NODES.replace("    4.00E-03\n\n", "\n\n"), "U1"),
        (NODES.replace("1.50E-03", " " * 8), "U1"),
    ],
)
def test_a_damaged_row_of_such_a_table_is_no_output(tmp_path, text, column):
    assert isinstance(read(tmp_path, text, column=column, reduce="max"), str)


STEPS = np.random.default_rng(1).normal(size=120).round(6)
LOG = "".join(f"Time = {i}\nrésidu\n   u = {u}\n" for i, u in enumerate(STEPS))
TABLE = "start\nt u\n" + "".join(f"{i} {u}\n" for i, u in enumerate(STEPS))


@pytest.fixture
def small_pieces(monkeypatch):
    for module, name, size in [
        (logs, "PIECE", 204),
        (logs, "_TAIL", 300),
        (columns, "_KEPT", 8),
        (sources, "_AT_ONCE", 7),
    ]:
        monkeypatch.setattr(module, name, size)


@pytest.mark.usefixtures("small_pieces")
@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("utf-16", "\r\n")])
@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        (LOG, {"pattern": r"résidu\s+u = (\S+)"}, STEPS),
        (LOG, {"pattern": r"\s+u = (\S+)", "after": "Time = 50$"}, STEPS[50:]),
        (LOG, {"pattern": r"(?s)Time = 0.*u = (\S+)"}, STEPS[-1:]),
        (LOG, {"pattern": r"(\S+)\s*\Z"}, STEPS[-1:]),
        (LOG, {"pattern": r"u = (\S+)", "reduce": "min"}, [STEPS.min()]),
        (LOG, {"pattern": r"u = (\S+)", "reduce": "first"}, STEPS[:1]),
        (LOG + "7.5\n", {}, [7.5]),
        (LOG + '{"u": 2}\n', {"key": "u"}, [2]),
        (TABLE, {"column": "u", "after": "start"}, STEPS),
        (TABLE, {"column": 2, "reduce": "max-abs"}, [np.abs(STEPS).max()]),
    ],
    ids=range(10),
)
def test_a_log_is_read_alike_in_pieces(tmp_path, text, options, values, encoding, end):
    (tmp_path / "out").write_bytes(text.replace("\n", end).encode(encoding))
    reader = Reader(output="out", **options)
    y, fault = reader.read(tmp_path, ["y"] * len(values), Declared())
    assert (fault, y.tolist()) == ("", [*values])
    assert max(end.value for end in reader.history(tmp_path).values()) in (119, 120)


@pytest.mark.usefixtures("small_pieces")
def test_words_are_heard_wherever_the_pieces_are_cut(tmp_path):
    log = {"log": logs.Log(tmp_path / "log")}
    lines = LOG.splitlines(keepends=True)[:60]
    for i in range(len(lines)):
        said = "".join([*lines[:i], "step failed to converge\n", "retrying\n", *lines[i:]])
        (tmp_path / "log").write_text(said, "utf-8")
        assert not Ending(None, None).fault(log, {}, crashed=False)
        assert Ending(None, r"converge\s+retry").fault(log, {}, crashed=False)
        (tmp_path / "log").write_text(re.sub("retrying\n", "", said), "utf-8")
        assert Ending(None, None).fault(log, {}, crashed=False)
