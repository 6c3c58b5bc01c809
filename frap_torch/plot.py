"""Plots. Each draws on the matplotlib axes `ax`, or on a new figure that pyplot does not know, and returns the axes."""

from frap_torch.report.activity.changes import by_year, contrasts, times_by_date
from frap_torch.report.activity.plots import date_by_time, rate_by_date, rate_by_time, response
from frap_torch.report.between.plots import rate_map, synchrony, synchrony_by_distance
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
from frap_torch.report.memory.scan_plots import band_powers, time_scales

__all__ = [
    "band_powers",
    "by_year",
    "calibration",
    "contrasts",
    "correlation_by_layer",
    "date_by_time",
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
    "rate_by_date",
    "rate_by_time",
    "rate_map",
    "reliability",
    "response",
    "scale_probabilities",
    "shares",
    "synchrony",
    "synchrony_by_distance",
    "time_scales",
    "times_by_date",
]
