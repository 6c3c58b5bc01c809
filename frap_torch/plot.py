"""Plots. Each draws on the matplotlib axes `ax`, or on a new figure that pyplot does not know, and returns the axes."""

from frap_torch.report.check_plots import calibration, predictive_check, reliability
from frap_torch.report.data_plots import (
    distance_autocorrelation,
    hurst_estimates,
    periodogram,
    raster,
    scale_probabilities,
)
from frap_torch.report.effects.plots import effects, groups
from frap_torch.report.fit_plots import hurst_by_series, hurst_posterior, hurst_trace, membership, probability, profiles
from frap_torch.report.memory.plots import correlation_by_layer, shares

__all__ = [
    "calibration",
    "correlation_by_layer",
    "distance_autocorrelation",
    "effects",
    "groups",
    "hurst_by_series",
    "hurst_estimates",
    "hurst_posterior",
    "hurst_trace",
    "membership",
    "periodogram",
    "predictive_check",
    "probability",
    "profiles",
    "raster",
    "reliability",
    "scale_probabilities",
    "shares",
]
