import os
import sys
from collections import defaultdict

import numpy as np
import pytest

import rarebound as rb
from light_engine import lightened
from rarebound import threads
from study_cases import QUICK, problem

SHIFT, default_rng = int(os.environ.get("RAREBOUND_SEED_SHIFT") or 0), np.random.default_rng


def shifted_rng(seed=None):
    """Another stream for every seed, but for those that name a problem of the catalogue."""
    caller = sys._getframe(1).f_globals["__name__"]
    if isinstance(seed, int | np.integer | list) and not caller.startswith("rarebound.catalogue"):
        seed = [SHIFT, *np.atleast_1d(seed)]
    return default_rng(seed)


if SHIFT:
    np.random.default_rng = shifted_rng


@pytest.fixture(scope="module", autouse=True)
def _stored_work_keeps_its_seeds(request):
    with pytest.MonkeyPatch.context() as patch:
        if request.path.name.startswith("test_stored_") and request.path.parent.name == "promises":
            patch.setattr(np.random, "default_rng", default_rng)
        yield


@pytest.fixture
def one_thread():
    with threads.one_thread():
        yield


@pytest.fixture(scope="session")
def unbroken():
    """The result of the quick study, in memory and on one thread."""
    return rb.run(problem(), **QUICK)


@pytest.fixture
def light_engine():
    """For a test that needs a study, but is not about its model or about how tight it is."""
    with lightened():
        yield


@pytest.fixture
def few_particles():
    """The light engine with every family, for a test that is about the model and no integral."""
    with lightened(every_family=True):
        yield


@pytest.fixture(scope="session")
@lightened()
def _light():
    return rb.run(problem(), **QUICK)


@pytest.fixture
def light(_light, light_engine):
    """As `unbroken`, from the light engine, which the test's own studies then use too."""
    return _light


@pytest.fixture(scope="module")
def no_pictures():
    """They take most of a report's time, and tests/report looks at them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rb.Result, "_pictures", lambda self: defaultdict(list))
        yield
