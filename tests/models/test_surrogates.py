"""A user's own model, from scikit-learn or BoTorch."""

import numpy as np
import pytest
import torch
from botorch.acquisition import qUpperConfidenceBound
from botorch.models import SingleTaskGP
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF
from sklearn.linear_model import BayesianRidge

import rarebound as rb
from light_engine import lightened
from rarebound import cli
from rarebound.models.adapters.adapters import described

pytestmark = pytest.mark.usefixtures("light_engine")

INPUTS = {"load": rb.normal(100, 10), "span": 7.0, "strength": rb.normal(150, 10)}
TRUTH = stats.norm.sf(45 / 200**0.5)
QUICK = {"budget": 20, "initial": 10, "batch": 2, "seed": 0, "integration_points": 4000}


def excess(x):
    return x[:, 0] - x[:, 2]


PROBLEM = rb.Problem(excess, INPUTS, -5, "above")


def process():
    return GaussianProcessRegressor(RBF(150.0), alpha=1e-8, optimizer=None, normalize_y=True)


class Plane:
    """Least squares, with an sd and no covariance."""

    def fit(self, x, y):
        self.x, self.y = x, y
        self.slopes = np.linalg.lstsq(x, y)[0]

    def predict(self, x, return_std):
        return x @ self.slopes, np.full(len(x), 0.1)


@pytest.fixture(scope="module")
@lightened()
def posterior():
    x = PROBLEM.sample(8, seed=0)
    return rb.bound(PROBLEM, x, excess(x), surrogate=process(), bounders=["markov"]).model.posterior


@pytest.mark.parametrize("surrogate", [process(), BayesianRidge(), Plane])
def test_a_surrogate_of_the_users_bounds_a_plane(surrogate):
    result = rb.run(PROBLEM, surrogate=surrogate, level=0.999, **QUICK)
    assert TRUTH < result.bound.value < 3 * TRUTH
    assert result.lower.value < TRUTH
    assert ("credible" in result.bounds) == isinstance(surrogate, GaussianProcessRegressor)
    assert result.to_dict()["settings"]["surrogate"] in {
        "GaussianProcessRegressor",
        "BayesianRidge",
        "Plane",
    }


def test_a_surrogate_sees_the_users_units_and_is_itself_left_alone():
    seen, x = [], PROBLEM.sample(12, seed=0)

    class Watched(Plane):
        def fit(self, x, y):
            seen.append((x, y))
            super().fit(x, y)

    result = rb.bound(PROBLEM, x, excess(x), surrogate=(given := Watched()))
    own_x, own_y = next(pair for pair in seen[1:] if len(pair[0]) == 12)
    assert sorted(map(tuple, own_x)) == sorted(map(tuple, x))
    assert own_y == pytest.approx(excess(own_x))
    assert result.predict(x)[0] == pytest.approx(excess(x))
    assert not vars(given)


def test_a_botorch_model_gives_its_own_forecasts():
    x = PROBLEM.sample(12, seed=0)
    fixed = SingleTaskGP(torch.tensor(x), torch.tensor(excess(x))[:, None]).eval()
    surrogate, new = rb.BoTorchSurrogate(lambda x, y: fixed), x + np.array([0.3, 0, 0.2])
    options = {"bounders": ["markov"], "integration_points": 1000}
    mean, sd = rb.bound(PROBLEM, x, excess(x), surrogate=surrogate, **options).predict(new)
    expected = fixed.posterior(torch.tensor(new), observation_noise=True)
    assert mean == pytest.approx(expected.mean.detach()[:, 0].numpy())
    assert sd == pytest.approx(expected.variance.detach()[:, 0].numpy() ** 0.5)


def test_an_assumed_run_removes_the_variance_that_it_explains(posterior):
    points = torch.tensor([[3.0, -3.0], [2.5, -3.5], [3.5, -2.0]]).double()
    run, rest = points[:1], points[1:]
    explained = posterior.covariance(rest, run)[:, 0] ** 2 / posterior.predict(run)[1] ** 2
    expected = posterior.predict(rest)[1] ** 2 - explained
    assert (posterior.assuming(run).predict(rest)[1] ** 2).tolist() == pytest.approx(
        expected.tolist(), rel=1e-2
    )


def test_gradients_reach_the_points_and_botorchs_criteria_work(posterior):
    points = torch.tensor([[3.0, -3.0], [-2.5, 3.5]]).double().requires_grad_()
    (slopes,) = torch.autograd.grad(posterior.predict(points)[0].sum(), points)
    assert (slopes[:, 1] / slopes[:, 0]).tolist() == pytest.approx([-1, -1], abs=0.1)
    value = qUpperConfidenceBound(posterior.as_botorch(), beta=1e-6)(points[None]).item()
    assert value == pytest.approx(posterior.predict(points)[0].max().item(), abs=1e-2)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"surrogate": Plane(), "strategy": "j-sur"}, "'j-sur' needs a covariance"),
        ({"surrogate": Plane(), "bounders": ["mbis", "credible"]}, "'credible' needs a covariance"),
        ({"surrogate": Plane(), "kernel": "gaussian"}, "kernel or surrogate"),
        ({"surrogate": "kriging"}, "surrogate"),
        ({"surrogate": SingleTaskGP}, "BoTorchSurrogate"),
        ({"surrogate": type("Mute", (Plane,), {"predict": lambda self, x: x})}, "return_std"),
    ],
)
def test_what_cannot_work_is_refused_before_any_run(options, named):
    runs = []
    with pytest.raises(rb.RareboundError, match=named):
        rb.run(rb.Problem(runs.append, INPUTS, -5, "above"), budget=20, **options)
    assert not runs


def test_a_stored_study_needs_its_own_surrogate_again(tmp_path):
    first = rb.run(PROBLEM, surrogate=BayesianRidge(), path=tmp_path, **QUICK)
    again = rb.Study(PROBLEM, surrogate=BayesianRidge(), path=tmp_path).result()
    assert again.bound.value == first.bound.value
    for other in (None, BayesianRidge(tol=0.1), rb.Kriging()):
        with pytest.raises(rb.RareboundError, match="BayesianRidge"):
            rb.Study(PROBLEM, surrogate=other, path=tmp_path)


def test_a_study_file_names_a_surrogate(tmp_path):
    (tmp_path / "model.py").write_text("def margin(x):\n    return 3 - x[:, 0]\n")
    (path := tmp_path / "study.toml").write_text(
        'threshold = 0\nbudget = 14\nseed = 0\nsimulator = { function = "model.py:margin" }\n'
        'surrogate = { name = "sklearn.linear_model:BayesianRidge", tol = 0.01 }\n'
        'inputs.a = { law = "normal", mean = 0, sd = 1 }\n'
    )
    assert cli.main(["run", str(path)]) == 0
    assert "tol=0.01" in (tmp_path / "study.study" / "journal.jsonl").read_text()


def test_the_check_passes_a_sound_surrogate_and_fails_one_that_is_too_sure():
    class Sure(Plane):
        def fit(self, x, y):
            self.model = BayesianRidge().fit(x, y)

        def predict(self, x, return_std):
            return self.model.predict(x), np.full(len(x), 1e-4)

    rb.testing.check_surrogate(GaussianProcessRegressor(RBF(6.0), alpha=1e-8, optimizer=None))
    with pytest.raises(rb.RareboundError, match="Sure"):
        rb.testing.check_surrogate(Sure())


def test_surrogates_with_other_settings_are_told_apart_and_equal_ones_are_not():
    def wrapper(tolerance):
        made = Plane()
        made.inner = [Plane()]
        made.inner[0].tolerance = tolerance
        return made

    def builder(scale):
        return rb.BoTorchSurrogate(lambda x, y: SingleTaskGP(x, scale * y))

    for make in (wrapper, builder):
        assert described(make(1)) == described(make(1)) != described(make(2))
