"""The most inputs and runs. It imports little, so that what is past them is refused at once."""

from rarebound.errors import RareboundError

MOST_INPUTS, MOST_RUNS = 200, 10_000
MOST_DRAWS = 1000 * MOST_RUNS  # of a study that has no model


def require_few_inputs(count: int) -> None:
    if count > MOST_INPUTS:
        raise RareboundError(
            f"{count:,} inputs are past the limit of {MOST_INPUTS}: a Gaussian process cannot "
            "learn so many from a few thousand runs. Fix those that matter least."
        )
