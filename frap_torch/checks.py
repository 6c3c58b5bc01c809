"""Checks of a fit, and the rival model that they compare it with."""

from frap_torch.analysis.checks.calibration import calibration
from frap_torch.analysis.checks.predictive import predictive_check, predictive_replicates
from frap_torch.analysis.mmpp.fit import MMPPFit, mmpp_log_likelihood, simulate_mmpp

__all__ = [
    "MMPPFit",
    "calibration",
    "mmpp_log_likelihood",
    "predictive_check",
    "predictive_replicates",
    "simulate_mmpp",
]
