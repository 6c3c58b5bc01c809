"""The trend, which every model has. In a mixed model it is each series' blend of the profiles."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import torch
import xarray as xr
from torch import Tensor

from frap_torch.model.mean.basis import Shared
from frap_torch.model.mean.trends import Trend
from frap_torch.problem.settings import trend_prior
from frap_torch.problem.terms.term import BY_SERIES, Place, Prior, Term, Variables, flat_draws

PHRASES = {
    "rate": "a smooth time pattern (a Gaussian process with a squared-exponential kernel, on {basis_size} cosines)",
    "paper": "a time pattern (the first differences of a Gaussian process with a squared-exponential kernel)",
}


class TrendTerm(Term):
    """Its variables are by series, or in a mixed model by profile. The priors of its scales depend on `trend`."""

    name, format_version = "coefficients", 1
    scale_names = ("amplitude", "length_scale")

    @cached_property
    def process(self) -> Trend:
        """On the host."""
        return trend_prior(self.settings, self.fitted.events.sizes["interval"])

    @property
    def phrase(self) -> str:
        one, profiles = PHRASES[self.settings["trend"]].format(**self.settings), self.settings.get("profiles")
        return one if profiles is None else f"a blend of {profiles} profiles that the series share, each {one}"

    def labels(self) -> dict[str, Any]:
        return {"coefficient": np.arange(self.process.basis.shape[1])}

    def basis(self, at: Place, dtype: torch.dtype) -> Shared:
        """On whole intervals. Between those, the paper's trend is not linear in its coefficients: see `Trend`."""
        return Shared(self.process.basis)

    def prior(self, device: torch.device) -> Prior:
        return trend_prior(self.settings, self.fitted.events.sizes["interval"], device).precision

    def variables(self, coefficients: Tensor, log_scales: Tensor) -> Variables:
        dims = BY_SERIES if self.settings.get("profiles") is None else (*BY_SERIES[:2], "profile")
        scales = zip(self.scale_names, log_scales.unbind(-1), strict=True)
        return {name: (dims, x.exp()) for name, x in scales} | {self.name: ((*dims, "coefficient"), coefficients)}

    def coefficients(self, posterior: xr.Dataset, at: Place, rng: np.random.Generator) -> Tensor:
        own = flat_draws(posterior[self.name])
        if self.settings.get("profiles") is None:
            return own
        return torch.bmm(flat_draws(posterior["weights"]), own.view(len(own), posterior.sizes["profile"], -1))
