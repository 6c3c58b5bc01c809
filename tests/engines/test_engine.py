"""A second engine needs only `infer`. This one gives independent draws, by rejection from the prior."""

import html
import re

import numpy as np
import pytest
import torch
import xarray as xr
from scipy.special import ndtr

import frap_torch as ft
from frap_torch.engines.assembly import Outcome
from frap_torch.engines.engine import Engine
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Execution, Settings
from frap_torch.results.cautions import cautions
from frap_torch.results.record import IndependentRecord

TRIES, DRAWS = 40_000, 400
OF_CHAINS = r"chain|R-hat|r_hat|Gibbs|warm-?up|(?<!>)converge|effective (sample|draws)|ess_"


class Rejection(Engine):
    """For fractional noise and no further terms. A try is kept if the events that it gives are the recorded ones."""

    def infer(self):
        problem, random, kept, checks = self.problem, torch.Generator().manual_seed(self.problem.settings.seed), [], {}

        def normal(*shape):
            return torch.randn(shape, generator=random, dtype=torch.float64)

        def drawn(table):
            return table.quantile(torch.special.ndtr(normal(len(table.values), TRIES)))

        trend, length = problem.trend, problem.values.shape[-1]
        lags = (torch.arange(length) - torch.arange(length)[:, None]).abs().double()
        for name, (events,) in zip(problem.inputs[0]["series"].to_numpy(), problem.values, strict=True):
            position, scales = drawn(problem.noise_prior), drawn(problem.scale_priors[trend.name])
            precision, _ = trend.prior(self.device)(scales)
            coefficients, twice = normal(*precision.shape) / precision.sqrt(), 2 * position.sigmoid()[..., None]
            root = torch.linalg.cholesky(((lags + 1) ** twice - 2 * lags**twice + (lags - 1).abs() ** twice) / 2)
            mean = trend.basis(trend.fitted, torch.float64)(coefficients)[:, 0]
            same = ((mean + normal(TRIES, *events.shape) @ root.mT > 0).numpy() == events) | np.isnan(events)
            rows = np.flatnonzero(same.all((1, 2)))
            checks[str(name)] = {"accepted": len(rows), "converged": len(rows) >= DRAWS}
            kept.append([values[np.resize(rows, DRAWS)] for values in (position, coefficients, scales[:, None])])
        noise, *terms = (torch.stack(values)[:, None] for values in zip(*kept, strict=True))
        record = IndependentRecord("rejection", "Draws from the prior were tried.", True, checks, "Use more tries.")
        return Outcome(noise, {trend.name: tuple(terms)}, [record])


def fitted(**series):
    problem = Problem([series], Settings(basis_size=2))
    return Rejection(problem, Execution(device="cpu", cores=1, progress=False)).fits()[0]


WREN, OWL = np.array([[1, 1, 0, 0], [np.nan, np.nan, 1, np.nan]]), np.array([[1, 0, 1, 0], [0, 1, 0, 1.0]])


@pytest.fixture(scope="module")
def fit():
    return fitted(wren=WREN, owl=OWL)


@pytest.mark.filterwarnings("ignore:The trend")
def test_its_draws_are_an_ordinary_fit_that_agrees_with_the_chains(fit):
    chains = ft.fit(WREN, basis_size=2, chains=32, warmup=100, draws=200, progress=False, cores=1).summary("hurst")
    own = fit.summary("hurst").loc["hurst", "wren"]
    error = np.hypot(own["mcse"], chains["sd"].item() / np.sqrt(chains["ess_bulk"].item()))
    assert abs(own["mean"] - chains["mean"].item()) < 4 * error
    np.testing.assert_allclose(fit.prob([1])[..., 0], ndtr(fit.trend()[..., 1]))


def test_its_own_checks_are_the_diagnostics_and_the_warnings(fit):
    assert fit.diagnostics()["converged"].to_dict() == {"wren": True, "owl": False}
    assert "The run failed its checks for series 'owl'. Do not rely on this. Use more tries." in cautions(fit)
    with pytest.warns(ft.FrapWarning, match="a run that failed its checks"):
        ft.activity(fit)


@pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
@pytest.mark.parametrize("sound", [True, False])
def test_it_is_never_said_to_have_chains_even_after_saving(fit, tmp_path, sound):
    (fitted(wren=WREN) if sound else fit).save(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc", engine="h5netcdf") as tree:
        assert tree.attrs["format_version"] == 4  # which release 0.3.0 refuses
    loaded = ft.load(tmp_path / "fit.nc")
    options = {"exploration": False, "mmpp_states": None, "predictive_draws": 200, "panels": int(sound)}
    page = html.unescape(
        re.sub(r'base64,[^"]+', "", ft.write_report(loaded, tmp_path / "a.html", **options).read_text())
    )
    assert "400 independent draws from the posterior, by rejection" in page
    assert "Draws from the prior were tried." in page
    assert ("passed its checks" in str(loaded)) == sound
    shown = [
        page,
        str(loaded).replace(" converged\n", ""),
        str(ft.activity(loaded)),
        *cautions(loaded),
        *loaded.summary(),
    ]
    assert [found[0] for text in shown if (found := re.search(f".{{0,40}}({OF_CHAINS}).{{0,40}}", text, re.I))] == []
