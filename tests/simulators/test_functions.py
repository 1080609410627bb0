"""A run's folder, read by the user's own function."""

import pickle

import numpy as np
import pytest

import rarebound as rb
from rarebound.packing import packed
from rarebound.simulators.identity.parts import differing, parts_of


def number(folder):
    return float((folder / "stdout.log").read_text())


def command(tmp_path, read, **options):
    return rb.Command(["echo", "{a}"], inputs=["a"], base=tmp_path, read=read, **options)


def test_a_function_gives_a_number_a_curve_or_outputs_by_name(tmp_path):
    assert command(tmp_path, number)([[1.5], [2]]).tolist() == [1.5, 2]
    assert command(tmp_path, lambda folder: [number(folder), 7])([[3]]).tolist() == [[3, 7]]
    named = command(tmp_path, lambda folder: {"v": -number(folder), "u": np.float32(1)})
    assert named([[3]]) == {"u": [1], "v": [-3]}
    limits = rb.Problem(None, [rb.normal(0, 1)], {"u": 1, "v": 1}).limits
    sent = pickle.loads(packed(named.giving(limits)))
    assert sent.run_in(tmp_path, np.array([1]), np.array([[3.0]]))[0].tolist() == [[1, -3]]


@pytest.mark.parametrize(
    "read",
    [
        lambda folder: (folder / "absent").read_text(),
        *(lambda _, y=y: y for y in (None, True, 1j, "high", [], np.nan, -999, np.eye(2))),
    ],
)
def test_what_is_no_number_is_no_output(tmp_path, read):
    with pytest.raises(rb.SimulatorError, match="read"):
        command(tmp_path, read, missing=-999)([[1.0]])


@pytest.mark.parametrize("options", [{"read": "f"}, {"column": 2}, {"batch": True}])
def test_another_way_of_reading_beside_it_is_refused(tmp_path, options):
    with pytest.raises(rb.RareboundError, match="read"):
        command(tmp_path, **{"read": number} | options)


def test_the_function_is_part_of_the_simulator(tmp_path):
    reads = None, number, lambda folder: 2 * number(folder), number
    plain, one, other, same = (parts_of(command(tmp_path, read))[0] for read in reads)
    assert differing(plain, one)
    assert differing(one, other)
    assert not differing(one, same)
