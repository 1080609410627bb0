"""The time for one output, for ten, and for curves; and the strategies on a system."""

import numpy as np
from measuring import measure
from scipy import stats

import rarebound as rb
from rarebound.catalogue.folded import apart
from rarebound.catalogue.names import case_named
from rarebound.report.text import columns

STRATEGIES = ["j-sur", "timse", "sur-variance", "u", "eff", "lhs-maximin"]
_RNG = np.random.default_rng(0)
NORMALS, BENDS = (stats.uniform_direction(6).rvs(10, random_state=_RNG).T for _ in range(2))


def margins(indices: np.ndarray) -> rb.Problem:
    """Gently curved margins of six inputs, at about these reliability indices."""
    count = len(indices)

    def simulator(x: np.ndarray) -> np.ndarray:
        return indices - x @ NORMALS[:, :count] - 0.3 * np.sin(0.5 * x @ BENDS[:, :count])

    return rb.Problem(simulator, [stats.norm()] * 6, 0, outputs=count if count > 1 else None)


def ringing(count: int) -> rb.Problem:
    """A damped oscillation whose amplitude, frequency and damping are uncertain."""
    times = np.linspace(0, 10, count)

    def simulator(x: np.ndarray) -> np.ndarray:
        size, rate, decay = np.exp(x[:, :3] * [0.1, 0.03, 0.2]).T[..., None]
        return size * np.exp(-0.1 * decay * times) * np.sin(rate * times)

    return rb.Problem(simulator, [stats.norm()] * 6, 1.25, "above", outputs=count)


CASES = {
    "one output": margins(np.array([4.0])),
    "ten, of which three matter": margins(np.array([4.0, 4.2, 4.4, *np.linspace(6, 12, 7)])),
    "ten that all matter": margins(np.linspace(4, 4.5, 10)),
    "a curve of 200 values": ringing(200),
    "a curve of 3,000 values": ringing(3000),
}


def main() -> None:
    rows = [["problem", "seconds", "MB", "bound over estimate"]]
    for name, problem in CASES.items():

        def study(problem: rb.Problem = problem) -> float:
            result = rb.run(problem, budget=200, seed=0, progress=False)
            return result.bound.value / result.estimate

        cost = measure(lambda work=study: work, repeats=1)
        rows.append([name, f"{cost.seconds:.1f}", f"{cost.megabytes:.0f}", f"{cost.value:.2f}"])
    print(columns(rows, "<>>>"), end="\n\n")
    case = apart(case_named("rp35"))
    options = {"budget": 40, "repeats": 3, "bounders": ["mbis"], "truth": case.probability}
    comparison = rb.compare(case.problem, strategies=STRATEGIES, **options)
    print(
        *(
            f"{r['strategy']}: {r['median'] / case.probability:.2f}, {r['below']} below"
            for r in comparison.summary()
        ),
        sep="\n",
    )


if __name__ == "__main__":
    main()
