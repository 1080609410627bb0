"""Reads a run's folder with a library that knows the solver's format."""

from spicelib import RawRead


def overshoot(folder):
    voltage = RawRead(folder / "line.raw", dialect="ngspice", verbose=False).get_wave("v(out)")
    return 100 * (voltage.max() - 1)
