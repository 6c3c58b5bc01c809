"""Adding a family of noise of one's own, and finding that of a stored fit."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import torch
from torch import Tensor
from torch.distributions import Distribution, TransformedDistribution, constraints

from frap_torch.base.cores.team import PREPARATIONS
from frap_torch.base.errors import FrapError
from frap_torch.model.noise import BUILT_IN, NOISES, add_noise
from frap_torch.model.noise.family import POSITION_LIMIT, Noise, Parameter, autocovariance
from frap_torch.model.noise.own import OwnNoise
from frap_torch.model.priors import CELLS_PER_UNIT, noise_prior
from frap_torch.problem.priors import check_prior, mean_scales
from frap_torch.problem.terms import TERMS

CHECKED_LAGS = 128
LEAST_COVERED = 0.95  # of a prior, by the range that the engines cover
SIGNATURE = "noise_correlation"
TAKEN = (  # by the variables and the axes of results, beside those of the terms
    *("mean", "mean_prob", "prob", "trend", "coefficients", "coefficient", "weights", "profiles", "profile", "thin"),
    *("chain", "draw", "series", "replicate", "interval", "date", "group", "covariate", "site", "year", "lags"),
)


def register_noise(name: str, correlation: Callable[..., Tensor], priors: Mapping[str, Distribution]) -> None:
    """Add a family of stationary Gaussian noise, which `noise=name` then selects under either method.

    Any correlation serves for up to 400 intervals. A longer window is refused unless a quick form is accurate on it.

    Args:
        name: letters, digits and underscores. Registering a name again replaces it.
        correlation: `correlation(lags, **parameters)`, on float64 tensors that broadcast. The lags are whole numbers
            from 0, where it must give 1.
        priors: for each parameter, a Pyro distribution of one number, whose support is the parameter's range.
    """
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII):
        raise FrapError(f"A noise cannot be named {name!r}. Use a letter, and then letters, digits and underscores.")
    if name in ("mmpp", *(family.name for family in BUILT_IN)):
        raise FrapError(f"{name!r} is the name of a built-in model. Choose another.")
    if not callable(correlation) or not isinstance(priors, Mapping):
        raise FrapError("register_noise takes a name, a function of the lags, and a dict of priors by parameter.")
    parameters = tuple(_parameter(*pair) for pair in priors.items())
    about = {"name": name, "label": f"{name} noise", "parameters": parameters, "function": staticmethod(correlation)}
    family: Any = type(name, (OwnNoise,), about | {"__module__": __name__})
    prior = noise_prior({}, family)
    for one, covered in zip(parameters, prior.values.exp().sum(1) / CELLS_PER_UNIT, strict=True):
        if covered < LEAST_COVERED:
            low, high = one.constrain(covered.new_tensor([-POSITION_LIMIT, POSITION_LIMIT])).tolist()
            raise FrapError(
                f"A fit covers {one.name} from {low:.3g} to {high:.5g}, and {1 - covered:.0%} of its prior lies "
                "outside. Change the parameter's unit, or the prior."
            )
    family(CHECKED_LAGS).check_members(family.constrain(prior.members(4.0)), to_fit=False)
    add_noise(family)
    PREPARATIONS[f"noise {name}"] = partial(add_noise, family)


def _parameter(name: Any, prior: Any) -> Parameter:
    taken = {*TAKEN, *mean_scales(), *(kind.name for kind in TERMS)}
    if not isinstance(name, str) or not name.isidentifier() or name in taken:
        raise FrapError(f"A parameter of a noise cannot be named {name!r}, which is no name or is taken. Rename it.")
    check_prior(name, prior)
    lower, upper = _ends(prior)
    if prior.support.is_discrete or (math.isinf(lower) and math.isfinite(upper)):
        raise FrapError(f"The prior on {name} must be continuous, and must have a lower end if it has an upper one.")
    return Parameter(name, lower, upper, lambda one: prior, symbol=name)


def _ends(prior: Any) -> list[float]:
    """Those of its support. A transformed distribution may claim the whole line, so its base's ends are carried on."""
    if not (isinstance(prior, TransformedDistribution) and prior.support is constraints.real):
        support = prior.support
        return [float(getattr(support, "lower_bound", -math.inf)), float(getattr(support, "upper_bound", math.inf))]
    ends = torch.tensor(_ends(prior.base_dist), dtype=torch.float64, device="cpu")
    for transform in prior.transforms:
        ends = transform(ends)
    return sorted(round(end, 12) for end in ends.tolist())


def signature(family: type[Noise] | Noise) -> dict[str, list[float]]:
    """For the settings of a fit: some correlations of a user's family, by which to know it from another of its name."""
    if not family.derived:
        return {}
    position = torch.linspace(0.3, -0.4, len(family.parameters), dtype=torch.float64, device="cpu")
    noise = family if isinstance(family, Noise) else family(CHECKED_LAGS)
    by_lag = autocovariance(noise, noise.constrain(position), CHECKED_LAGS)
    return {SIGNATURE: [round(float(by_lag[lag]), 6) for lag in (1, 2, 5, 20, 100)]}


def lacking_noise(settings: Mapping[str, Any]) -> str:
    """What a fit with these settings cannot do for want of its family. Empty if that is registered."""
    name = settings["noise"]
    if name in NOISES and settings.get(SIGNATURE) in (None, signature(NOISES[name]).get(SIGNATURE)):
        return ""
    state = "is now registered with another correlation or range" if name in NOISES else "is not registered"
    return (
        f"This fit's noise, {name!r}, {state}. Its draws, summaries and rates are whole. For its likelihood, DIC, "
        "forecasts, checks and report, first call register_noise as for the fit, or give a command imports=[module]."
    )
