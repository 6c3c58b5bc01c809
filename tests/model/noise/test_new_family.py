"""A family that the package does not know, defined and registered here alone, works from simulation to report."""

import numpy as np
import pyro.distributions as dist
import pytest
import torch

import frap_torch as ft
from frap_torch.model.noise import NOISES, all_parameters
from frap_torch.model.noise.family import Noise, Parameter, StateSpace
from frap_torch.problem.priors import mean_scales
from tests.support.noise_contract import NoiseContract

pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
PERSISTENCE = Parameter("persistence", symbol="p", meaning="how slowly the signal decays")
TRUTH = {"signal": 0.7, "persistence": 0.8}


class NoisyAutoregression(Noise):
    name, label, memory = "noisy", "AR(1) plus white noise", "short"
    parameters, focus = (Parameter("signal"), PERSISTENCE), PERSISTENCE

    def correlation(self, values, lags):
        return (values[..., :1] * values[..., 1:] ** lags).masked_fill(lags == 0, 1.0)

    def spectral_density(self, values, cycles):
        share, ratio = values.split(1, -1)
        return 1 - share + share * (1 - ratio**2) / (1 - 2 * ratio * torch.cos(2 * np.pi * cycles) + ratio**2)

    def state_space(self, values, length):
        return StateSpace(values.prod(-1, keepdim=True), values[:, 1:])


class TestContract(NoiseContract):
    family = NoisyAutoregression

    def reference(self, values, window):
        return np.r_[1, values[0] * values[1] ** np.arange(1, window)]


def test_it_simulates_fits_scores_and_reports(monkeypatch, frap, tmp_path):
    monkeypatch.setitem(NOISES, "noisy", NoisyAutoregression)
    events = ft.simulate(parameters=TRUTH, prob=0.4, length=60, replicates=20)
    options = {"warmup": 150, "draws": 200, "basis_size": 4, "progress": False}
    fit = ft.fit(events, noise="noisy", priors={"signal": dist.Beta(2.0, 2.0)}, **options)
    summary = fit.summary()
    for name, value in TRUTH.items():
        assert abs(summary.loc[name, "mean"] - value) < 4 * summary.loc[name, "sd"] < 0.4

    table = ft.compare({"noisy": fit, "white": ft.fit(events, noise="independent", **options)}, draws=32)
    assert list(table["verdict"].items()) == [("noisy", "favoured"), ("white", "worse")]
    true, white = (
        ft.log_likelihood(events, mean=-0.25, parameters=given, particles=128).sum() for given in (TRUTH, {})
    )
    assert true > white + 50
    predicted = ft.forecast(fit, draws=16, particles=16)
    assert predicted.where(events == 1).mean() > predicted.where(events == 0).mean() + 0.1

    fit.save(tmp_path / "fit.nc")
    status, text = frap("report", "fit=fit.nc", "report.mmpp_states=null", "report.exploration=false")
    assert status == 0, text
    assert f"p = {summary.loc['persistence', 'mean']:.2f}" in (tmp_path / "report.html").read_text()


def test_no_parameter_has_the_name_of_a_scale_of_the_mean():
    assert not set(all_parameters()) & set(mean_scales())
