"""The same engine in half the time, for tests that need a study but are not about its numerics.

It has two families of models to choose from, and fewer particles to guide its designs and its
integrals. The integrals still carry their own errors, so its bounds must hold all the same.
"""

from contextlib import contextmanager

import pytest

from rarebound.models import registry
from rarebound.models.process.families import Plane, Process

FEWER = {
    "integration.integrator._PARTICLES": 300,
    "integration.integrator._CHUNK": 2048,
    "integration.forecast._PARTICLES": 500,
    "design.search._CANDIDATES": 500,
    "design.modes._FEWER_MODES": 600,
    "bounds.moments._VARIANCE_NODES": 200,
    "bounds.credible._PATHS_IN_TAIL": 10,
}


@contextmanager
def lightened(*, every_family=False):
    """A context, or a decorator for a fixture that outlives one test."""
    with pytest.MonkeyPatch.context() as patch:
        if not every_family:
            patch.setattr(registry, "FAMILIES", [Process(), Plane()])
        for name, size in FEWER.items():
            patch.setattr(f"rarebound.{name}", size)
        yield
