"""Descriptions of events that need no fit."""

from frap_torch.analysis.explore.dependence import distance_autocorrelation, periodogram
from frap_torch.analysis.explore.estimators import (
    dfa,
    gph,
    hurst_estimates,
    local_whittle,
    quasi_likelihood,
    rescaled_range,
)
from frap_torch.analysis.explore.scales import lemma_probability, scale_probabilities

__all__ = [
    "dfa",
    "distance_autocorrelation",
    "gph",
    "hurst_estimates",
    "lemma_probability",
    "local_whittle",
    "periodogram",
    "quasi_likelihood",
    "rescaled_range",
    "scale_probabilities",
]
