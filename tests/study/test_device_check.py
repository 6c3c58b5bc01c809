"""Each check passes on a pretended GPU, where mixing devices is an error, and fails when that GPU computes wrongly."""

from unittest import mock

import pytest
import torch

from frap_torch.base.devices import CPU
from frap_torch.engines.exact.sampler.chains import Chains
from frap_torch.engines.exact.sampler.quantiles import Path
from frap_torch.engines.fast.sweep import Sweep
from frap_torch.model.mean.basis import Factored
from frap_torch.model.mean.design import Design
from frap_torch.model.mean.season import Season
from frap_torch.problem.terms import further_terms
from frap_torch.study.device_check import DeviceCheck, features
from frap_torch.verdict.weighing.models import Parameters
from tests.support.pretended_gpu import CUDA, pretended_gpu

pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
# Each is a method that only this part of the work calls, and what the device does to its result.
FAULTS = {
    "The quantile step": (Path, "log_likelihood", torch.neg),
    "The season": (Season, "by_date", lambda sums: sums.roll(1, -1)),
    "Covariates and groups": (Design, "__call__", lambda mean: mean / 2),
    **{f"The term {name}": (Factored, "__call__", torch.neg) for name in further_terms()},
    "The fast fit": (Sweep, "gradient", lambda gradient: gradient.flip(1)),
    "The scan": (Parameters, "correlation", torch.square),
}
QUICK = ("The season", "The term years", "The scan")


def test_every_further_term_is_checked_alone_and_in_the_fast_fit():
    assert set(FAULTS) == {*features(), "The scan"}
    assert features()["The fast fit"].options["terms"] == list(further_terms())


def test_no_work_mixes_the_devices():
    with pretended_gpu() as card:
        for name, check in DeviceCheck(device=CUDA, chains=16, iterations=8).checks().items():
            before = card.calls
            assert check()[0], name
            assert card.calls > before + 100, name


@pytest.mark.parametrize("name", [pytest.param(x, marks=() if x in QUICK else pytest.mark.slow) for x in FAULTS])
def test_a_device_that_gets_one_part_wrong_fails_its_check(name):
    owner, method, change = FAULTS[name]
    right, check = getattr(owner, method), DeviceCheck(device=CUDA, iterations=24 if name in QUICK else 200)

    def wrong(*arguments):
        result = right(*arguments)
        return change(result) if result.device == CUDA else result

    with pretended_gpu(), mock.patch.object(owner, method, wrong):
        passed, detail = check.checks()[name]()
    assert not passed
    assert "standard errors" in detail


@pytest.mark.parametrize(
    ("name", "function", "factor"),
    [
        ("Posterior, noise=fgn", "normal_", 2),
        ("Likelihood", "erfc_", 1.01),
        pytest.param("The fast fit", "randn", 2, marks=pytest.mark.slow),
    ],
)
def test_a_device_with_a_wrong_function_fails_even_with_the_fewest_chains(name, function, factor):
    with pretended_gpu(**{function: lambda result: result.mul_(factor)}):
        assert not DeviceCheck(device=CUDA, chains=16, iterations=60).checks()[name]()[0]


def test_a_device_that_resumes_wrongly_fails(monkeypatch):
    snapshot = Chains.snapshot
    monkeypatch.setattr(Chains, "snapshot", lambda self: snapshot(self) | {"generator": torch.Generator().get_state()})
    assert not DeviceCheck(device=CPU).checks()["Resuming"]()[0]
