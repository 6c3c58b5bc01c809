import pytest

from frap_torch.engines.exact.sampler.pace import Pace


@pytest.fixture(params=[160, pytest.param(400, marks=pytest.mark.slow)])
def draws(request):
    """For each of many chains. The longer run is the stricter test."""
    return request.param


@pytest.fixture
def carrying_only(monkeypatch):
    """A pace at which only the carrying steps move the noise and the trend, so that no other step hides their faults.

    They leave a mixed model's weights, the scale of the groups and the season alone, so there the mean's own step runs
    at times.
    """

    def pace(model, data, *_):
        others = 4 if model.profiles > 1 or data.design or model.season else 0
        return Pace(1, 1, others, others, 0, noise_every=0, carry_noise_every=1, carry_mean_every=1)

    monkeypatch.setattr("frap_torch.engines.exact.sampler.chains.choose_pace", pace)


@pytest.fixture
def mostly_quiet(monkeypatch):
    """A pace at which the quiet step does most of the moving of the trend and the weights."""
    monkeypatch.setattr(
        "frap_torch.engines.exact.sampler.chains.choose_pace", lambda *_: Pace(1, 1, 6, 6, quiet_every=1)
    )


@pytest.fixture
def quantiles_only(monkeypatch):
    """A pace at which only the quantile step moves the noise and the trend after early warm-up, in several blocks."""

    def pace(model, data, *_):
        others = 4 if data.design or model.season else 0
        return Pace(1, 1, others, others, 0, noise_every=0, quantile_every=1)

    monkeypatch.setattr("frap_torch.engines.exact.sampler.chains.choose_pace", pace)
    monkeypatch.setattr("frap_torch.engines.exact.sampler.quantiles.BLOCK", 2)
    monkeypatch.setattr("frap_torch.engines.exact.sampler.steps.aiming.TRIES", 8)
