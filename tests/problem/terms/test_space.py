"""The term `space` beyond its contract: its kernel, kriging, the map, and where the coordinates go."""

import numpy as np
import pandas as pd
import pytest
import torch
import xarray as xr
from scipy.special import ndtr

import frap_torch as ft
from frap_torch.problem.terms.space import NUGGET
from frap_torch.results.fitted import terms_in
from tests.support.sites import pooled

pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
KM = np.array([0, 4, 9, 15, 20, 26, 31, 35, 42, 50.0])
PLACES = pd.DataFrame({"site": [f"s{k}" for k in range(10)], "latitude": 10 + KM / 111.195, "longitude": 20.0})
CURVE = 0.5 * np.sin(np.linspace(0, 3, 30)) - 0.6


def level(km):
    return 0.8 * np.sin(km / 12)


def matern(first, second, reach):
    scaled = np.sqrt(3) * abs(first[:, None] - second) / 50 / reach
    return (1 + scaled) * np.exp(-scaled)


@pytest.fixture(scope="module")
def events():
    return pooled(level(KM)[:, None, None] + CURVE + np.random.default_rng(0).normal(size=(10, 25, 30)) > 0)


@pytest.fixture(scope="module")
def fit(events):
    return ft.fit(
        events, coordinates=PLACES, terms="space", method="fast", noise="independent", draws=125, progress=False
    )


def at(km):
    return pd.DataFrame({"latitude": 10 + np.array(km) / 111.195, "longitude": 20.0})


def test_its_prior_is_a_matern_process_for_each_cosine(fit):
    precision = terms_in(fit)[-1].prior(torch.device("cpu"))(torch.tensor([[0.5, 0.3]], dtype=torch.float64).log())[0]
    wanted = np.kron(0.25 * (matern(KM, KM, 0.3) + NUGGET * np.eye(10)), np.eye(4))
    np.testing.assert_allclose(np.linalg.inv(precision[0]), wanted, atol=1e-5)


def test_the_map_is_that_of_dense_kriging(fit):
    km, random, draws = np.array([12.0, 46, 58, 400]), np.random.default_rng(0), fit.posterior
    shapes, rates = terms_in(fit)[-1].over_intervals(np.arange(30.0)), []
    flat = (
        draws[name].stack(one=("chain", "draw")).transpose("one", ...)
        for name in ("space", "space_sd", "space_range", "group_sd")
    )
    for trend, own, sd, reach, nugget in zip(
        fit.trend().to_numpy().reshape(-1, 30), *(x.to_numpy() for x in flat), strict=True
    ):
        own, beside = own.reshape(10, 4), matern(km, KM, reach)
        weights = np.linalg.solve(matern(KM, KM, reach) + NUGGET * np.eye(10), beside.T).T
        spread = sd * np.sqrt(1 + NUGGET - (weights * beside).sum(1, keepdims=True))
        new = weights @ own + spread * random.normal(size=(4, 4)) - own.mean(0)
        rates.append(ndtr(trend + new @ shapes.T + nugget * random.normal(size=(4, 1))).mean(1))
    found, sds = ft.activity(fit).map(at(km)), np.std(rates, 0)
    assert (abs(found["rate"] - np.mean(rates, 0)) < 4 * sds * np.sqrt(2 / 500)).all()
    widths = (found["upper"] - found["lower"]).to_numpy()
    np.testing.assert_allclose(widths, np.diff(np.quantile(rates, [0.025, 0.975], 0), axis=0)[0], rtol=0.3)  # 4 errors
    assert widths[0] < widths[2] < widths[3]
    assert found["nearest_km"].tolist() == pytest.approx([3, 4, 8, 350], rel=1e-3)
    assert (abs(found["rate"] - ndtr(level(km)[:, None] + CURVE).mean(1)) < 3 * sds).all()


def test_the_figure_and_the_report_show_kilometres(fit, tmp_path):
    ax = ft.plot.rate_map(ft.activity(fit))
    np.testing.assert_allclose(ax.lines[0].get_ydata(), KM - 25, atol=0.01)
    ft.write_report(fit, tmp_path / "page.html", predictive_draws=200, mmpp_states=None, exploration=False)
    assert "ate from place to place" in (page := (tmp_path / "page.html").read_text())
    assert "Site: clear differences" in page


def test_only_a_fit_with_the_term_stores_coordinates(fit, tmp_path):
    plain = ft.fit(fit.events, method="fast", draws=10, progress=False)
    for result, groups in ((fit, ["/observed_data"]), (plain, []), (ft.scan(fit.events, progress=False), [])):
        result.save(tmp_path / "saved.nc")
        with xr.open_datatree(tmp_path / "saved.nc", engine="h5netcdf") as tree:
            assert [node.path for node in tree.subtree if "latitude" in node.variables] == groups
    fit.save(tmp_path / "saved.nc")
    pd.testing.assert_frame_equal(*(ft.activity(one).map(at([12])) for one in (fit, ft.load(tmp_path / "saved.nc"))))
    with pytest.raises(ft.FrapError, match="A map needs a fit with terms"):
        ft.activity(plain).map(at([1]))


def test_what_it_lacks_is_named(events, fit):
    with pytest.raises(ft.FrapError, match="The term space needs the sites' coordinates="):
        ft.fit(events, terms="space")
    with pytest.raises(ft.FrapError, match="no place for the site 's9'"):
        ft.fit(events, terms="space", coordinates=PLACES[:9])
    with pytest.raises(ft.FrapError, match="sites in different places"):
        ft.fit(events, terms="space", coordinates=PLACES.assign(latitude=1))
    with pytest.raises(ft.FrapError, match="each in one place"):
        ft.fit(fit.events, terms="space", groups=np.repeat(["wood", "field"], 125))
    with pytest.raises(ft.FrapError, match="is no latitude"):
        ft.activity(fit).map(at([0, 20_000]))
