"""Pooled sites that move together. Copies of one site hold just what that site does, which is an exact reference."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

import frap_torch as ft
from frap_torch.analysis.checks.shapes import Shapes
from frap_torch.analysis.memory.table import memory_table
from tests.support.sites import alike, latents, pooled

pytestmark = pytest.mark.filterwarnings("ignore::frap_torch.FrapWarning")
CURVE, WIND = np.sin(np.linspace(0, 3, 30)) - 1, np.random.default_rng(5).normal(size=40)
HOW = {"fast": {"method": "fast"}, "exact": {"warmup": 100, "draws": 200, "max_iterations": 200}}


def sites(count, correlation, seed=0):
    return CURVE + 0.3 * WIND[:, None] + latents(np.random.default_rng(seed), alike(count, correlation), 40, 30) > 0


def fitted(events, **options):
    return ft.fit(pooled(events), covariates={"wind": np.tile(WIND, len(events))}, progress=False, **options)


def spreads(fit):
    sds = fit.posterior.std(("chain", "draw"))
    return np.array([sds["mean_prob"], sds["effects"].item(), sds["hurst"], sds["prob"].mean()])


@pytest.mark.parametrize("method", HOW)
def test_six_copies_of_a_site_are_about_as_sure_as_one(method):
    """Without the widening the logs of the ratios are -0.9. An sd from 40 dates has an error of 11%."""
    one = sites(1, 0)
    alone, copied = fitted(one, method="fast"), fitted(np.repeat(one, 6, 0), **HOW[method])
    assert "variance_factor" not in alone.posterior.coords
    *common, curve = np.log(spreads(copied) / spreads(alone))
    assert np.abs(common).max() < 0.33
    assert -0.33 < curve < 0.7  # the copies also make the curve rougher, and so truly less sure
    assert "The sites move together" in repr(copied)
    caveats = copied.summary()["caveat"].droplevel(1)
    assert "not widened" in caveats["amplitude"]
    assert caveats["hurst"] == caveats["effects"] == ""


def test_independent_sites_keep_their_draws():
    events = np.stack([pooled(sites(4, 0, seed)) for seed in range(12)])
    dates, wind = pooled(sites(4, 0))["date"].to_numpy(), {"wind": np.tile(WIND, 4)}
    dated, plain = (
        ft.fit(events, covariates=wind, dates=x, method="fast", draws=50, progress=False) for x in (dates, None)
    )
    same = (dated.posterior["prob"] == plain.posterior["prob"]).all(("chain", "draw", "interval"))
    assert same.sum() >= 11
    assert (same == (dated.posterior["variance_factor"] == 1)).all()


def test_the_factor_is_stored_and_a_season_is_said_to_take_the_shared_level(tmp_path):
    fitted(sites(5, 0.8), method="fast", season=True, draws=50).save(tmp_path / "fit.nc")
    fit = ft.load(tmp_path / "fit.nc")
    assert 2 < fit.posterior["variance_factor"] < 8
    assert "the mean takes up" in fit.summary("hurst")["caveat"].item()
    assert "The sites move together" in repr(ft.activity(fit))


def test_a_model_that_cannot_measure_it_says_so():
    fit = fitted(sites(3, 0.8), trend="paper", warmup=5, draws=10)
    assert (fit.summary()["caveat"] == "too narrow if the sites move together").all()
    assert "has not measured" in repr(fit)
    assert "too narrow" in fit.effects()["caveat"].item()


def test_a_scan_counts_copies_once():
    one = latents(np.random.default_rng(2), np.eye(1), 60, 120, hurst=0.85) > 0.5
    alone, copied = (ft.scan(pooled(x), progress=False).table.iloc[0] for x in (one, np.repeat(one, 12, 0)))
    assert alone["effective_replicates"] == 60
    assert copied["effective_replicates"] == pytest.approx(60, rel=0.02)
    assert abs(np.log(copied["bayes_factor"] / alone["bayes_factor"])) < 0.7
    assert "720 replicates count as about 60" in copied["description"]
    apart = ft.scan(pooled(latents(np.random.default_rng(2), np.eye(6), 30, 120) > 0.5), progress=False)
    assert apart.table["effective_replicates"].item() == 180


def test_sites_that_move_together_do_not_make_a_fixed_pattern_seem_to_move():
    events = [pooled(sites(6, 0.7, seed)) for seed in range(8)]
    shapes = [Shapes(one, one["site"].to_numpy(), np.broadcast_to(ndtr(CURVE), one.shape)) for one in events]
    assert sum("drift" in own.doubts(one.to_numpy()) for own, one in zip(shapes, events, strict=True)) <= 1


def test_an_assessment_and_an_unmeasured_fit_carry_their_caveats():
    memory = ft.assess_memory(pooled(sites(5, 0.8)), method="fast", draws=50, progress=False)
    assert "Do not quote H" in repr(memory)
    assert "too little memory" in memory_table(memory.scan, memory.fit, planned=False)["caveat"].item()
    assert "has not measured" in repr(replace(memory.fit, posterior=memory.fit.posterior.drop_vars("variance_factor")))
