import pytest

import rarebound as rb
from study_cases import QUICK, problem


@pytest.fixture(scope="session")
def unbroken():
    """The result of the quick study, in memory and on one thread."""
    return rb.run(problem(), **QUICK)
