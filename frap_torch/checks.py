"""Checks of a fit, and the rival model that they compare it with."""

from frap_torch.analysis.calibration import calibration
from frap_torch.analysis.mmpp import MMPPFit, mmpp_log_likelihood, simulate_mmpp
from frap_torch.analysis.predictive import predictive_check, predictive_replicates

__all__ = [
    "MMPPFit",
    "calibration",
    "mmpp_log_likelihood",
    "predictive_check",
    "predictive_replicates",
    "simulate_mmpp",
]
