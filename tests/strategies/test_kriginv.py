"""The integral criteria against KrigInv 1.4.2. Ours is the fall from KrigInv's current value."""

import pytest

from rarebound_strategies.j_sur import JSUR
from rarebound_strategies.sur_variance import SURVariance
from rarebound_strategies.timse import TIMSE
from strategy_cases import KRIGINV, kriginv_posterior, tensor

VARIANCE = ("variance_of_probability", "expected_variance_of_probability")
POINTS = tensor(KRIGINV["candidates"]["points"])

pytestmark = pytest.mark.parametrize(
    ("criterion", "now", "after", "tolerance"),
    [
        (TIMSE(), "timse", "timse", 1e-10),
        (JSUR(), "integral_p_one_minus_p", "sur", 1e-8),
        (SURVariance(), *VARIANCE, 3e-4),
        (SURVariance(terms=512), *VARIANCE, 1e-7),
    ],
    ids=["timse", "j-sur", "sur-variance", "sur-variance, 512 terms"],
)


def test_single_points(criterion, now, after, tolerance):
    left = KRIGINV["current"][now] - criterion.score(kriginv_posterior(), POINTS)
    assert left.tolist() == pytest.approx(KRIGINV["candidates"][after], rel=tolerance, abs=0)


def test_batches_as_the_search_scores_them_and_jointly(criterion, now, after, tolerance):
    posterior, batches = kriginv_posterior(), KRIGINV["batches"]
    for (i, j), expected in zip(batches["candidate_indices"], batches[after], strict=True):
        gains = [
            criterion.score(posterior.assuming(POINTS[[i]]), POINTS)[j],
            criterion.score_batch(posterior, POINTS[[i, j]]),
            criterion.score_batch(posterior, POINTS[[j, i]]),
        ]
        left = [KRIGINV["current"][now] - float(gain) for gain in gains]
        assert left == pytest.approx([expected] * 3, rel=tolerance, abs=0)
