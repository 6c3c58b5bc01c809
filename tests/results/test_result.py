import warnings
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.special import ndtr

import frap_torch as ft

with warnings.catch_warnings(action="ignore", category=FutureWarning):
    import arviz

pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
STORED = Path(__file__).parent / "stored"


@pytest.fixture(scope="module")
def fit(events, quick):
    return quick(events, draws=100)


def test_summary_agrees_with_arviz_on_the_saved_file(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    opened, table = arviz.from_netcdf(tmp_path / "fit.nc"), fit.summary().loc["hurst"]
    np.testing.assert_allclose(table["mean"], fit.posterior["hurst"].mean(("chain", "draw")))
    np.testing.assert_allclose(table["upper"], fit.posterior["hurst"].quantile(0.975, ("chain", "draw")))
    np.testing.assert_allclose(table["r_hat"], arviz.rhat(opened, var_names=["hurst"])["hurst"])
    np.testing.assert_allclose(table["ess_bulk"], arviz.ess(opened, var_names=["hurst"])["hurst"])
    tails = arviz.ess(opened, var_names=["hurst"], method="tail", prob=(0.05, 0.95))  # ArviZ 1 has another default
    np.testing.assert_allclose(table["ess_tail"], tails["hurst"])
    assert len(fit.summary("prob")) == 3 * 24


def test_probability_of_long_memory_counts_draws(fit):
    np.testing.assert_allclose(fit.prob_long_memory(), (fit.posterior["hurst"].to_numpy() > 0.5).mean((0, 1)))


@pytest.mark.parametrize("options", [{}, {"trend": "paper"}, {"method": ft.fit_mixed, "profiles": 2}])
def test_curves_between_intervals_join_those_on_the_grid(events, quick, options):
    fit = quick(events, **options)
    curve = fit.prob([-0.5, 5, 5.0001, 6, 23.5])
    assert curve.dims == ("chain", "draw", "series", "time")
    np.testing.assert_allclose(curve.sel(time=[5, 6]), fit.prob().sel(interval=[5, 6]), atol=1e-5)
    np.testing.assert_allclose(curve.sel(time=5.0001), curve.sel(time=5), atol=1e-3)
    np.testing.assert_allclose(ndtr(fit.trend()), fit.prob(), atol=1e-5)
    with pytest.raises(ft.FrapError, match="inside the window"):
        fit.trend([24])


@pytest.mark.parametrize("options", [{"noise": "independent"}, {"method": ft.fit_mixed, "profiles": 2}])
@pytest.mark.parametrize("series", [slice(None), 0])
def test_save_and_load_keep_everything(events, quick, tmp_path, options, series):
    fit = quick(events if "method" in options else events[series], **options)
    fit.save(tmp_path / "new" / "fit.nc")
    loaded = ft.load(tmp_path / "new" / "fit.nc")
    assert loaded.posterior.identical(fit.posterior)
    assert loaded.events.identical(fit.events)
    assert loaded.memory_prior.identical(fit.memory_prior)
    assert (loaded.settings, loaded.partial) == (fit.settings, False)


def test_a_fit_in_format_1_opens_whole():
    fit = ft.load(STORED / "fit-format-1.nc")
    assert list(fit.summary().loc["hurst"].index) == ["a", "b"]
    assert fit.settings["seed"] == 7
    np.testing.assert_allclose(ndtr(fit.trend()), fit.posterior["prob"], atol=1e-5)


def test_a_checkpoint_in_format_1_resumes(tmp_path, caplog):
    caplog.set_level("INFO", "frap_torch")
    stored, checkpoint = ft.load(STORED / "fit-format-1.nc"), tmp_path / "checkpoint.npz"
    checkpoint.write_bytes((STORED / "checkpoint-format-1.npz").read_bytes())
    options = {name: stored.settings[name] for name in ("chains", "warmup", "draws", "seed", "basis_size")}
    resumed = ft.fit(stored.events, **options, checkpoint=checkpoint, device="cpu", progress=False).posterior["hurst"]
    np.testing.assert_allclose(resumed[:, :5], stored.posterior["hurst"][:, :5], rtol=1e-12)  # the stored draws
    assert "at iteration 15" in caplog.text
    assert resumed.shape == stored.posterior["hurst"].shape


def test_unreadable_files_are_refused_with_the_cause(fit, tmp_path):
    path = tmp_path / "fit.nc"
    with pytest.raises(ft.FrapError, match="There is no file"):
        ft.load(path)
    fit.save(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(ft.FrapError, match="newer frap_torch"):
        ft.load(path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(ft.FrapError, match="damaged"):
        ft.load(path)
