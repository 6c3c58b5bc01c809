import json
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy import optimize, stats

from frap_torch.analysis.explore.dependence import distance_autocorrelation, periodogram
from frap_torch.analysis.explore.estimators import (
    dfa,
    gph,
    hurst_estimates,
    local_whittle,
    quasi_likelihood,
    rescaled_range,
)
from frap_torch.base.errors import FrapError
from frap_torch.model.covariance.circulant import draw_noise
from frap_torch.model.noise import get_noise

# Made by scripts/reference_estimates.py with other people's packages.
REFERENCE = json.loads(Path(__file__).with_name("reference_estimates.json").read_text())
WINDOWS = REFERENCE["windows"]


@pytest.fixture(params=REFERENCE["series"])
def case(request):
    known = REFERENCE["series"][request.param]
    return np.unpackbits(np.frombuffer(bytes.fromhex(known["bits"]), dtype=np.uint8))[None].astype(float), known


def thresholded(hurst, rate, series, replicates, length, seed=0):
    generator = torch.Generator().manual_seed(seed)
    noise = draw_noise(get_noise("fgn")(length), torch.full((series, 1), hurst), replicates, length, generator).numpy()
    return (noise < stats.norm.ppf(rate)).astype(float)


def test_distance_autocorrelation_matches_dcor(case):
    events, known = case
    np.testing.assert_allclose(distance_autocorrelation(events).sel(lag=REFERENCE["lags"]), known["dcor"], atol=1e-9)


def test_periodogram_matches_r(case):
    events, known = case
    power = periodogram(events)
    np.testing.assert_allclose(power[:4], known["spec_pgram"], rtol=1e-9)
    np.testing.assert_allclose(power["frequency"][[0, -1]], [1 / 360, 0.5])


def test_rescaled_range_matches_nolds_and_pracma(case):
    events, known = case
    assert rescaled_range(events, windows=WINDOWS).item() == pytest.approx(known["nolds_rs_corrected"], abs=1e-9)
    assert rescaled_range(events, windows=WINDOWS, corrected=False).item() == pytest.approx(known["nolds_rs"], abs=1e-9)
    divisors = [60, 72, 90, 120, 180]  # pracma's windows divide the length
    plain = rescaled_range(events, windows=divisors, corrected=False)
    assert plain.item() == pytest.approx(known["pracma_he"], abs=1e-9)


@pytest.mark.parametrize("degree", [1, 2])
def test_dfa_matches_nolds(case, degree):
    events, known = case
    assert dfa(events, degree=degree, windows=WINDOWS).item() == pytest.approx(known["nolds_dfa"][degree - 1], abs=1e-9)


def test_spectral_estimates_match_fracdiff_and_pyelw(case):
    events, known = case
    assert gph(events).item() == pytest.approx(known["fracdiff_d"] + 0.5, abs=1e-9)
    assert local_whittle(events).item() == pytest.approx(known["pyelw_d"] + 0.5, abs=1e-6)


def test_quasi_likelihood_matches_a_direct_computation_with_gaps():
    events = thresholded(0.8, 0.3, 1, 6, 30)[0]
    events[0, 4:9] = events[3, ::3] = events[5] = np.nan
    rate, lag = np.nanmean(events), np.arange(30)
    threshold = stats.norm.ppf(rate)
    nodes, weights = np.polynomial.legendre.leggauss(40)

    def loss(hurst):
        rho = ((lag + 1) ** (2 * hurst) - 2 * lag ** (2 * hurst) + abs(lag - 1) ** (2 * hurst)) / 2
        angle = np.arcsin(rho)[:, None] * (nodes + 1) / 2  # Sheppard's integral for the orthant
        covariance = np.arcsin(rho) / 2 * (np.exp(-(threshold**2) / (1 + np.sin(angle))) @ weights) / (2 * np.pi)
        total = 0
        for row in events[:5]:
            kept = lag[np.isfinite(row)]
            total -= stats.multivariate_normal.logpdf(row[kept] - rate, cov=covariance[abs(kept[:, None] - kept)])
        return total

    expected = optimize.minimize_scalar(loss, bounds=(0.05, 0.98)).x
    assert quasi_likelihood(events).item() == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("hurst", "length"), [(0.3, 200), (0.75, 200), (0.7, 1100)])
def test_quasi_likelihood_recovers_the_latent_exponent(hurst, length):
    estimates = quasi_likelihood(thresholded(hurst, 0.3, 12, 4400 // length, length))
    assert abs(estimates.mean() - hurst) < 4 * estimates.std(ddof=1) / np.sqrt(12)


def test_white_noise_gives_one_half():
    estimates = hurst_estimates(thresholded(0.5, 0.4, 20, 10, 180))
    # 0.03 allows for the small-window bias of R/S and DFA. Without the cumulative sum, DFA would give about 0.
    assert (abs(estimates.mean("series") - 0.5) < 0.03 + 3 * estimates.std("series") / np.sqrt(20)).all()


@pytest.mark.parametrize("estimator", [rescaled_range, dfa])
def test_windows_treat_a_gap_like_the_end_of_a_replicate(estimator):
    apart = thresholded(0.8, 0.4, 1, 2, 100)[0]
    joined = np.concatenate([[np.nan], apart[0], [np.nan] * 3, apart[1]])[None]
    assert estimator(joined, windows=[8, 13, 30]).item() == pytest.approx(estimator(apart, windows=[8, 13, 30]).item())


def test_a_series_is_unaffected_by_its_batch_and_by_padding():
    events = thresholded(0.8, 0.4, 3, 4, 90)
    events[1, 2:] = np.nan
    np.testing.assert_allclose(hurst_estimates(events)[1], hurst_estimates(events[1, :2]), atol=1e-9)


def test_constant_series_give_nan_with_a_reason():
    events = thresholded(0.8, 0.4, 3, 4, 90)
    events[0], events[1] = 0, 1
    estimates = hurst_estimates(events)
    assert estimates[:2].isnull().all()
    assert estimates[2].notnull().all()
    reasons = [set(row) for row in estimates["reason"].transpose("series", "estimator").values]
    assert reasons == [{"the series has no events"}, {"every recorded interval has an event"}, {""}]


@pytest.mark.parametrize("events", [[[0, 1]], [[0, 1, 1, 0, 1]], [[0] * 60, [1] * 60], [[0, np.nan, 1, np.nan] * 20]])
def test_every_nan_has_a_reason(events):
    estimates = hurst_estimates(events)
    assert estimates.isnull().any()
    assert (estimates.isnull() == (estimates["reason"] != "")).all()


def test_distance_autocorrelation_pools_the_recorded_pairs():
    events = thresholded(0.8, 0.3, 1, 3, 50)[0]
    events[np.random.default_rng(0).random(events.shape) < 0.2] = np.nan
    pairs = np.stack([events[:, :-3].ravel(), events[:, 3:].ravel()])
    expected = abs(np.corrcoef(pairs[:, np.isfinite(pairs).all(0)])[0, 1])
    assert distance_autocorrelation(events).sel(lag=3).item() == pytest.approx(expected)


def test_periodogram_of_independent_events_keeps_its_level_with_gaps():
    events = thresholded(0.5, 0.3, 1, 100, 200)[0]
    events[np.random.default_rng(0).random(events.shape) < 0.4] = np.nan
    power = periodogram(events)
    assert abs(power.mean() - 0.21) < 4 * power.std() / np.sqrt(power.size)


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (dfa, {"degree": 0}),
        (dfa, {"windows": [2, 8, 16]}),
        (rescaled_range, {"windows": 8}),
        (gph, {"frequencies": 21}),
        (local_whittle, {"frequencies": 4.5}),
        (distance_autocorrelation, {"max_lag": 40}),
    ],
)
def test_bad_options_are_named(function, options):
    with pytest.raises(FrapError, match=next(iter(options))):
        function(thresholded(0.5, 0.5, 1, 1, 40), **options)
