"""How close one fit came to the truth, in the paper's measures."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import ndtr

from frap_torch.results.diagnostics import ess, rhat
from frap_torch.results.fit import Fit
from frap_torch.study.truth import DataSet, Truth, array_checksum

DRAW = ("chain", "draw")
HURST_SCORES = ("hurst_mean", "hurst_lower", "hurst_upper", "width", "coverage", "hurst_ess", "hurst_r_hat")


def score(fit: Fit, data: DataSet, truth: Truth) -> dict[str, Any]:
    """One row of the study's table."""
    trend = fit.trend().astype(np.float64).mean(DRAW).to_numpy()
    row: dict[str, Any] = dict.fromkeys(HURST_SCORES, np.nan)
    if "hurst" in fit.posterior:
        row = hurst_scores(fit.posterior["hurst"].to_numpy().astype(np.float64), truth.hurst)
        row |= {} if fit.record.traced else dict.fromkeys(("hurst_ess", "hurst_r_hat"), np.nan)
    row["remse"] = float(relative_error(trend, data.trend).mean())
    row["prob_mse"] = float(np.mean((ndtr(trend) - ndtr(data.trend)) ** 2))
    if data.weights is not None and fit.settings["profiles"] == len(truth.curves):
        weights, profiles = (
            fit.posterior[name].astype(np.float64).mean(DRAW).to_numpy() for name in ("weights", "profiles")
        )
        row |= membership_scores(weights, profiles, data.weights, truth.curves)
    return {
        **row,
        **fit.diagnostics().to_dict("records")[0],
        "data_checksum": data.checksum(),
        "draws_checksum": array_checksum(*(draws.to_numpy() for draws in fit.posterior.data_vars.values())),
    }


def hurst_scores(draws: np.ndarray, truth: float) -> dict[str, Any]:
    """The estimate of H from draws (chain, draw), its central 95% interval, and how well the chains mixed."""
    lower, upper = np.quantile(draws, (0.025, 0.975)).tolist()
    return {
        "hurst_mean": float(draws.mean()),
        "hurst_lower": lower,
        "hurst_upper": upper,
        "width": upper - lower,
        "coverage": np.nan if np.isnan(truth) else int(lower <= truth <= upper),
        "hurst_ess": float(ess(draws[None])[0]),
        "hurst_r_hat": float(rhat(draws[None])[0]),
    }


def relative_error(estimate: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """The ReMSE of (f - f(0)) / tau = cumsum(g), for each row of g (..., interval). NaN where the truth is flat."""
    error, size = (np.mean(np.cumsum(values, -1) ** 2, -1) for values in (estimate - truth, truth))
    return error / np.where(size > 0, size, np.nan)


def membership_scores(
    weights: np.ndarray, profiles: np.ndarray, true_weights: np.ndarray, true_profiles: np.ndarray
) -> dict[str, float]:
    """The errors of weights (series, profile) and profiles (profile, interval), in the order that suits the weights."""
    distance = np.abs(true_weights[:, :, None] - weights[:, None, :]).mean(0)
    rows, order = linear_sum_assignment(distance)
    errors = relative_error(profiles[order], true_profiles)
    by_profile = {f"remse_{number}": float(error) for number, error in enumerate(errors, 1)}
    return {"weight_mae": float(distance[rows, order].mean()), **by_profile}
