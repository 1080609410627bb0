"""Stored work is not taken for that of another GPyTorch kernel."""

import re

import pytest
from gpytorch.constraints import Interval
from gpytorch.kernels import MaternKernel, RBFKernel

import rarebound as rb
from rarebound.io.older import FORMAT_1
from rarebound.models.process import gpytorch_kernel
from rarebound.workflows import compare as comparing
from rarebound.workflows.fingerprint import study_key
from study_cases import QUICK, margin, problem


def usual(**options):
    return MaternKernel(**options) + RBFKernel()


def started_at(lengthscale):
    kernel = usual()
    kernel.kernels[0].lengthscale = lengthscale
    return kernel


CHANGED = {
    "another term": usual() + RBFKernel(),
    "another class": RBFKernel() + RBFKernel(),
    "smoothness": usual(nu=1.5),
    "inputs": usual(active_dims=[0]),
    "start": started_at(2.0),
    "fixed": usual().requires_grad_(False),
    "constraint": usual(lengthscale_constraint=Interval(0.1, 9)),
}


@pytest.fixture
def made(tmp_path, monkeypatch):
    """Whether a comparison in one folder makes its study anew with this kernel."""
    studies = []

    def study(_, settings, *others):
        studies.append(settings)
        return {"bounds": {"mbis": 0.1}, "estimate": 0.1, "calls": 1, "warnings": 0, "seconds": 1}

    def compare(kernel):
        before, options = len(studies), {"strategies": ["u"], "repeats": 1, "path": tmp_path}
        rb.compare(problem(), kernel=kernel, **QUICK | options)
        return len(studies) > before

    monkeypatch.setattr(comparing, "_one_study", study)
    return compare


@pytest.mark.parametrize("change", CHANGED)
def test_a_changed_kernel_is_refused_by_a_study_and_runs_anew_in_compare(tmp_path, made, change):
    rb.Study(problem(), kernel=usual(), path=tmp_path / "study", **QUICK)
    assert rb.Study(problem(), kernel=usual().double(), path=tmp_path / "study").budget == 20
    with pytest.raises(rb.RareboundError, match="gpytorch_kernel"):
        rb.Study(problem(), kernel=CHANGED[change], path=tmp_path / "study")
    assert [made(usual()), made(usual()), made(CHANGED[change])] == [True, False, True]


def test_a_named_kernel_does_not_reopen_it(tmp_path):
    rb.Study(problem(), kernel=usual(), path=tmp_path, **QUICK)
    with pytest.raises(rb.RareboundError, match="gaussian"):
        rb.Study(problem(), kernel="gaussian", path=tmp_path)


def test_compare_follows_the_code_of_a_users_kernel(made):
    def kernel(power):
        class Own(RBFKernel):
            def forward(self, a, b, **options):
                return super().forward(a, b, **options) ** power

        return Own()

    assert [made(kernel(1)), made(kernel(1)), made(kernel(2))] == [True, False, True]


@pytest.mark.usefixtures("light_engine")
def test_work_stored_with_no_description_goes_to_the_first_kernel_that_fits(tmp_path, made):
    options = QUICK | {"strategy": "u", "search": FORMAT_1}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(gpytorch_kernel, "described", lambda _: {})
        key = study_key(rb.Study(problem(), kernel=usual(), **options), None)
        path = tmp_path / "studies" / f"{key}-0"
        study = rb.Study(problem(), kernel=usual(), path=path, **options)
        study.tell(x := study.ask(), margin(x))
        asked = study.ask()
    assert rb.Study(problem(), kernel=usual(), path=path).ask().tolist() == asked.tolist()
    with pytest.raises(rb.RareboundError) as refused:
        rb.Study(problem(), kernel=CHANGED["another term"], path=path)
    counts_of_parameters = re.findall(r"\d+", str(refused.value).replace(str(path), ""))
    assert {"2", "3"} <= set(counts_of_parameters)
    record = '{"bounds": {"mbis": 0.1}, "estimate": 0.1, "calls": 1, "warnings": 0, "seconds": 1}'
    (tmp_path / "comparison.jsonl").write_text(f'{{"job": "{key}-0", "record": {record}}}\n')
    kernels = [CHANGED["another term"], usual(), CHANGED["start"], usual()]
    assert [made(kernel) for kernel in kernels] == [True, False, True, False]
