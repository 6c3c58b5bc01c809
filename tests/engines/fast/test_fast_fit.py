"""`method="fast"` as users meet it."""

import html
import re
import shlex
from collections import Counter

import numpy as np
import pandas as pd
import pyro.distributions as dist
import pytest
import torch
import xarray as xr

import frap_torch as ft
from frap_torch.engines.fast import engine, settling
from frap_torch.engines.fast.draws import MeanPosterior
from frap_torch.engines.fast.fitting import fit_batch
from frap_torch.study.collecting import read_study
from frap_torch.study.functions import f4
from frap_torch.study.truth import Truth
from tests.support.watch import Watch

FAST = {"method": "fast", "progress": False, "cores": 1, "draws": 250}
OF_CHAINS = r"chain|R-hat|r_hat|Gibbs|warm-?up|effective (sample|draws)|ess_"
pytestmark = pytest.mark.filterwarnings("ignore:The trend of")


@pytest.fixture(scope="module")
def season():
    dates = {"dates": "2024-04-01", "season_sd": 0.5}
    events = ft.simulate(hurst=[0.6, 0.8], prob=0.3, length=50, replicates=24, **dates)
    given = {"covariates": {"wind": np.random.default_rng(0).normal(size=(24, 50))}, "groups": list("abc") * 8}
    return events.assign_coords(series=["Swainson's Thrush", "wren"]), given


@pytest.fixture(scope="module")
def fit(season):
    return ft.fit(season[0], **season[1], noise="layered", season=True, **FAST)


def within_half_an_sd(fit, name, means, sds):
    found = fit.summary(name)
    assert (abs(found["mean"] - means) < 0.5 * np.array(sds)).all()
    return found["sd"] / sds


def test_real_birds_get_the_posteriors_of_an_independent_dense_sampler():
    events = ft.example_events("rivendell").sel(
        series=["Swainson's Thrush", "Hermit Warbler", "Pacific Wren", "Brown Creeper"]
    )
    plain, layered = (ft.fit(events, noise=noise, **FAST | {"draws": 1000}) for noise in ("fgn", "layered"))
    assert (
        within_half_an_sd(plain, "hurst", [0.907, 0.855, 0.893, 0.758], [0.021, 0.022, 0.024, 0.039])
        .between(0.85, 1.2)
        .all()
    )
    np.testing.assert_allclose(plain.summary("mean_prob")["mean"], [0.474, 0.440, 0.214, 0.041], atol=0.015)
    within_half_an_sd(layered, "hurst", [0.69, 0.47, 0.72, 0.59], [0.19, 0.17, 0.15, 0.17])
    within_half_an_sd(layered, "level_share", [0.14, 0.41, 0.12, 0.085], [0.10, 0.11, 0.10, 0.07])
    within_half_an_sd(layered, "short_share", [0.50, 0.31, 0.29, 0.52], [0.14, 0.12, 0.16, 0.24])


def test_a_slope_of_the_evidence_is_not_followed_far_from_the_mode():
    """Toward H = 1 the slow bands grow many times over. A slope that is linear in them would win there."""
    events = Truth("f4", f4, hurst=0.5, tau=0.1, replicates=5, length=90, series=1, seed=0).draw(0).events
    assert (
        within_half_an_sd(ft.fit(events, **FAST), "hurst", [0.417], [0.061]).between(0.85, 1.2).all()
    )  # the exact fit's


def test_the_mean_moves_with_the_noise_the_way_it_does_in_the_exact_fit():
    """Under strong memory, a higher H needs a mean nearer to zero for the same events."""
    events = ft.simulate(hurst=0.9, prob=0.04, length=60, replicates=12, seed=1)
    options = {"basis_size": 1, "progress": False, "cores": 1}
    fits = ft.fit(events, chains=16, warmup=150, draws=249, **options), ft.fit(events, method="fast", **options)
    exact, fast = (float(xr.corr(fit.posterior["hurst"], fit.trend().mean("interval"))) for fit in fits)
    assert 4 / 4000**0.5 < fast < exact  # on so few events it finds about half of that


def test_all_that_is_shown_says_approximate_and_nothing_speaks_of_chains(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc", engine="h5netcdf") as tree:
        assert tree.attrs["format_version"] == 4  # which release 0.3.0 refuses
        assert '"exact": false' in tree.attrs["run"]
    loaded = ft.load(tmp_path / "fit.nc")
    assert (loaded.record, str(loaded)) == (fit.record, str(fit))
    assert loaded.diagnostics()["converged"].all()
    assert loaded.summary()["approximate"].all()
    options = {"exploration": False, "mmpp_states": None, "predictive_draws": 200, "panels": 1}
    page = html.unescape(
        re.sub(r'base64,[^"]+', "", ft.write_report(loaded, tmp_path / "a.html", **options).read_text())
    )
    shown = [page, str(loaded), str(ft.activity(loaded))]
    assert all("approximate" in text for text in shown)
    assert "approximated by expectation propagation (Minka 2001)" in page
    shown += [*loaded.summary(), *loaded.diagnostics()]
    assert [found[0] for text in shown if (found := re.search(f".{{0,40}}({OF_CHAINS}).{{0,40}}", text, re.I))] == []


def test_its_draws_serve_all_that_a_fit_does(fit, season, tmp_path):
    arviz = pytest.importorskip("arviz")
    events, given = season
    assert fit.effects()["converged"].all()
    prob = fit.prob(dates=fit.dates.to_numpy()).mean(("chain", "draw", "interval")).transpose("series", ...)
    assert xr.corr(prob, prob.copy(data=events.mean("interval").to_numpy())) > 0.7
    assert 0.1 < ft.forecast(fit, new=events, **given, draws=16).mean() < 0.6
    fit.save(tmp_path / "fit.nc", groups=ft.arviz_groups(fit, predictive_draws=4))
    assert len(arviz.from_netcdf(tmp_path / "fit.nc").log_likelihood["events"].draw) == 1000


def test_an_assessment_and_a_comparison_take_it(season):
    events = season[0][1]
    memory, comparison = ft.assess_memory(events, **FAST), ft.compare_noise(events, **FAST | {"draws": 16})
    assert memory.fit.settings["method"] == "fast"
    assert memory.fit.model.season
    assert "approximate" in str(memory)
    assert comparison.table.loc["independent", "verdict"] == "worse"
    assert "come from approximate fits" in str(comparison)


@pytest.mark.parametrize("noise", ["fgn", "layered", "independent"])
def test_awkward_series_get_a_result_and_leave_the_others_alone(season, noise):
    good = season[0].to_numpy()[1, :6]
    one = np.where(np.arange(6)[:, None] == 2, good, np.nan)
    with pytest.warns(ft.FrapWarning):
        both = ft.fit(np.stack([0 * good, good, 0 * good + 1, one, np.nan * good]), noise=noise, **FAST)
    assert both.diagnostics()["converged"].all()
    none, _, every, *_ = both.summary("mean_prob")["mean"]
    assert none < 0.02 < 0.98 < every
    own, alone = (
        both.summary().xs(both.posterior["series"].values[1], level="series"),
        ft.fit(good, noise=noise, **FAST).summary(),
    )
    assert (abs(own["mean"] - alone["mean"]) < 4 * np.hypot(own["mcse"], alone["mcse"])).all()


def test_a_series_whose_numbers_break_fails_alone_and_is_named_with_a_command_that_works(
    season, monkeypatch, frap, tmp_path
):
    events, keys = season[0], settling.Batch.__init__

    def breaking(batch, signs, *rest):
        keys(batch, signs, *rest)
        batch.signs[:, 0] *= torch.nan if len(signs) == 2 else 1

    monkeypatch.setattr(settling.Batch, "__init__", breaking)
    with pytest.warns(ft.FrapWarning) as caught:
        fit = ft.fit(events, **FAST)
    assert fit.diagnostics()["converged"].tolist() == [False, True]
    advice = next(
        found for one in caught if (found := re.search("command with (.*) and another out", str(one.message)))
    )
    events.to_series().rename("event").astype(int).to_csv(tmp_path / "events.csv")
    quick = "memory=false", "report.html=false", "sampler.warmup=2", "sampler.draws=4"
    assert (
        frap(
            "fit",
            f"data.path={tmp_path}/events.csv",
            "method=fast",
            *shlex.split(advice[1]),
            *quick,
            f"out={tmp_path}/o",
        )[0]
        == 0
    )
    exact = ft.load(tmp_path / "o/fit.nc")
    assert (exact.settings["method"], list(exact.events["series"].values)) == ("exact", ["Swainson's Thrush"])


@pytest.mark.parametrize(
    ("name", "value", "check"),
    [("engines.fast.settling.MOST_SWEEPS", 2, "settled"), ("results.fast_record.LEAST_POINTS", 10**6, "converged")],
)
def test_either_check_can_fail_a_fit(season, monkeypatch, name, value, check):
    monkeypatch.setattr(f"frap_torch.{name}", value)
    with pytest.warns(ft.FrapWarning, match="failed its checks.*method=exact"):
        assert not ft.fit(season[0][1], **FAST).diagnostics()[[check, "converged"]].any(axis=None)


def test_what_it_cannot_do_is_refused_at_once(season, frap, tmp_path):
    for call, options in (
        (ft.fit, {"trend": "paper"}),
        (ft.fit_mixed, {"profiles": 2}),
        (ft.assess_memory, {"trend": "paper"}),
    ):
        with pytest.raises(ft.FrapError, match=r"method=fast cannot fit .* Use method=exact"):
            call(season[0], method="fast", **options)
    status, output = frap("mixed", "data.example=rivendell", "method=fast", f"out={tmp_path}/out")
    assert (status, "Use method=exact" in output, (tmp_path / "out").exists()) == (2, True, False)
    with pytest.raises(ft.FrapError, match="Use one of: exact, fast"):
        ft.fit([0, 1], method="quick")


def test_a_prior_with_edges_is_kept_to(season):
    hurst = ft.fit(season[0][1], priors={"hurst": dist.Uniform(0.5, 0.6)}, **FAST).posterior["hurst"]
    assert 0.58 < hurst.median() < hurst.max() < 0.6001


def test_a_stopped_run_resumes_with_the_series_that_were_finished(events, tmp_path, monkeypatch):
    monkeypatch.setitem(engine.MOST_IN_BATCH, "cpu", 1)
    whole, path, calls = ft.fit(events, **FAST), tmp_path / "run.npz", Counter()

    def counted(*arguments):
        calls["batches"] += 1
        if calls["batches"] == 3:
            assert path.exists()  # as a kill would find it
            raise KeyboardInterrupt
        return fit_batch(*arguments)

    monkeypatch.setattr(engine, "fit_batch", counted)
    with pytest.raises(KeyboardInterrupt):
        ft.fit(events, checkpoint=path, **FAST)
    with pytest.raises(ft.FrapError, match="method is fast there and exact now"):
        ft.fit(events, checkpoint=path, draws=250)
    xr.testing.assert_identical(ft.fit(events, checkpoint=path, **FAST).posterior, whole.posterior)
    assert calls["batches"] == 4


def test_the_draws_depend_on_the_seed_and_the_events_and_not_on_the_cores(events, monkeypatch):
    monkeypatch.setitem(engine.MOST_IN_BATCH, "cpu", 1)
    monkeypatch.setattr("frap_torch.base.cores.mapping.WORTH_STARTING", 0)
    first, again, other = (ft.fit(events, **FAST | change).posterior for change in ({}, {"cores": 2}, {"seed": 1}))
    xr.testing.assert_identical(first, again)
    correlations = np.corrcoef(np.c_[first["hurst"][0], other["hurst"][0]].T)
    assert abs(correlations - np.eye(6)).max() < 4 / 1000**0.5


def watched(shape, **options):
    events, largest = ft.simulate(hurst=0.7, replicates=shape[0], length=shape[1], dates="2020-01-01"), Counter()

    class Sizes(Watch):
        def __torch_dispatch__(self, func, types, args=(), kwargs=None):
            result = super().__torch_dispatch__(func, types, args, kwargs)
            largest["size"] = max(largest["size"], result.numel() if isinstance(result, torch.Tensor) else 0)
            return result

    with torch.device("meta"), Sizes() as watch:
        ft.fit(events, **FAST | {"draws": 2}, season=True, device="cpu", **options)
    return watch.counts, largest["size"]


@pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
@pytest.mark.parametrize("shape", [(4, 3000), (3000, 4)])
def test_it_is_device_clean_uses_no_lu_and_forms_no_square_of_the_window_or_the_dates(shape, monkeypatch):
    monkeypatch.setattr(settling, "MOST_SWEEPS", 2)
    counts, largest = watched(shape, basis_size=2)
    assert counts["linalg_cholesky_ex"]
    assert not [name for name in counts if re.search("_lu|inv_ex|linalg_inv$|solve_ex|linalg_solve$|det$", name)]
    assert largest < 0.9 * 3000**2


@pytest.mark.skipif(not torch.cuda.is_available(), reason="there is no CUDA GPU")
def test_cuda_agrees_with_the_cpu(fit, season):
    cpu, cuda = (
        fit.summary(),
        ft.fit(season[0], **season[1], noise="layered", season=True, device="cuda", **FAST).summary(),
    )
    assert (abs(cpu["mean"] - cuda["mean"]) < 4 * np.hypot(cpu["mcse"], cuda["mcse"])).all()


def test_the_command_reuses_a_fast_fit_and_never_takes_it_for_an_exact_one(frap, tmp_path):
    command = "fit", "data.example=seattle", "report.html=false", "sampler.draws=50", f"out={tmp_path}"
    assert frap(*command, "method=fast")[0] == 0
    assert pd.read_csv(tmp_path / "summary.csv")["approximate"].all()
    assert ft.load(tmp_path / "memory/fit.nc").settings["method"] == "fast"
    assert frap(*command, "method=fast")[1].count("already holds this fit") == 2
    status, output = frap(*command)
    assert (status, "method is fast there and exact now" in output) == (2, True)


def test_it_is_an_axis_of_a_study(frap, tmp_path):
    tiny = "length=16", "replicates=3", "data_sets=2", "sampler.warmup=4", "sampler.draws=16", f"out={tmp_path}"
    for methods, labels in (
        ("fast", ["rate, method=fast"]),
        ("exact,fast", ["rate, method=exact", "rate, method=fast"]),
    ):
        assert frap("study", "-m", f"method={methods}", *tiny)[0] == 0
        assert frap("collect", f"study={tmp_path}")[0] == 0
        assert read_study(tmp_path).cells["method"].tolist() == labels
    fits = read_study(tmp_path).fits.set_index("inference")
    assert fits.loc["exact", "data_checksum"].tolist() == fits.loc["fast", "data_checksum"].tolist()
    assert fits.loc["fast", ["r_hat", "hurst_r_hat"]].isna().all(axis=None)
    versions = {"_fast_" in path.parent.name: path.read_text()[:22] for path in tmp_path.glob("*/scores-0.json")}
    assert [versions[fast][-1] for fast in (False, True)] == ["1", "4"]  # release 0.3.0 refuses the second


def test_it_says_beside_the_number_where_it_is_rough():
    events = {
        "few and rare": ft.simulate(hurst=0.7, prob=0.05, length=60, replicates=10).to_numpy(),
        "few": ft.simulate(hurst=0.7, prob=0.4, length=60, replicates=10).to_numpy(),
        "absent at first": ft.simulate(mean=np.linspace(-7, 1, 60), replicates=40).to_numpy(),
    }
    fit = ft.fit(events, method="fast", draws=50, progress=False)
    flagged = fit.summary().query("caveat != ''")
    assert list(flagged.index) == [("mean_prob", "few and rare")]
    assert "rates, times and effects for few and rare are rough" in repr(fit)
    by_time = ft.activity(fit).by_time.query("series == 'absent at first'")
    assert 0 < (by_time["rate"] < 0.001).sum() < 60
    assert ((by_time["caveat"] != "") == (by_time["rate"] < 0.001)).all()


def test_a_proposal_that_misses_the_posterior_is_made_up_for(monkeypatch):
    events, made, usual = (
        ft.simulate(hurst=0.7, mean=np.sin(np.arange(40) / 5), replicates=20),
        [],
        MeanPosterior._proposal,
    )
    sound = ft.fit(events, method="fast", draws=100, progress=False)

    def first_misses(*arguments):
        made.append(one := usual(*arguments))
        return one._replace(centres=one.centres + 2, roots=one.roots / 5) if len(made) == 1 else one

    monkeypatch.setattr(MeanPosterior, "_proposal", first_misses)
    mended = ft.fit(events, method="fast", draws=100, progress=False)
    assert mended.diagnostics()["converged"].item()
    first, second = (np.log(one.posterior["length_scale"]) for one in (sound, mended))
    assert abs(first.mean() - second.mean()) < 4 * first.std() * np.sqrt(2 / 150)
