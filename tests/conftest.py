from collections import defaultdict

import pytest

import rarebound as rb
from rarebound import threads
from study_cases import QUICK, problem


@pytest.fixture
def one_thread():
    with threads.one_thread():
        yield


@pytest.fixture(scope="session")
def unbroken():
    """The result of the quick study, in memory and on one thread."""
    return rb.run(problem(), **QUICK)


@pytest.fixture(scope="module")
def no_pictures():
    """They take most of a report's time, and tests/report looks at them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rb.Result, "_pictures", lambda self: defaultdict(list))
        yield
