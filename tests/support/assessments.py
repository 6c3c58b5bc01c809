"""Layered fits and assessments that are made up, so that their layers and verdicts are known."""

from dataclasses import replace
from functools import cache
from unittest.mock import patch

import numpy as np
import xarray as xr
from scipy.special import expit

import frap_torch as ft
from frap_torch.analysis.memory.assessment import Assessment
from frap_torch.engines.assembly import memory_prior
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Settings
from frap_torch.verdict.rule import MemoryEvidence
from frap_torch.verdict.weighing.batch import weigh

# The mean and sd of logit H, and the long layer's share.
POSTERIORS = {"long": (1.5, 0.2, 0.5), "not long": (0.0, 0.05, 0.5), "cannot tell": (0.5, 0.8, 0.5)}


def posterior(centre, sd, long_share, *, length=40, draws=500, seed=0, level=0.2, rate=0.3):
    """Independent draws for one series."""
    random = np.random.default_rng(seed)

    def near(value, *more):
        return ("chain", "draw", "interval")[: 2 + len(more)], value * random.uniform(0.99, 1.01, (4, draws, *more))

    values = {"level_share": level, "curve_share": 0.01, "short_share": 0.99 - level - long_share, "short_time": 4}
    variables = {name: near(x) for name, x in (values | {"mean_prob": rate, "amplitude": 1, "length_scale": 1}).items()}
    variables["hurst"] = ("chain", "draw"), expit(random.normal(centre, sd, (4, draws)))
    return xr.Dataset(variables | {"prob": near(rate, length)}, {"thin": 1})


@cache
def _template():
    problem = Problem([np.eye(2)], Settings(noise="layered"))
    return ft.Fit(xr.Dataset(), xr.DataArray(), problem.described(), memory_prior(problem), False)


def layered_fit(events, verdicts):
    """A fit of the events with the made-up posterior of each of these names."""
    parts = [posterior(*POSTERIORS[one], length=events.sizes["interval"], seed=k) for k, one in enumerate(verdicts)]
    joined = xr.concat(parts, events["series"]).transpose("chain", "draw", ...) if events.ndim == 3 else parts[0]
    return replace(_template(), posterior=joined, events=events)


def assessment_of(events, fit, verdicts=None):
    """With a real scan. Any `verdicts` replace the evidence on the series that it weighed."""
    factors, remaining = {"long": 50, "not long": 0.1, "cannot tell": 2}, iter(verdicts or ())

    def replaced(weighed):
        verdict = None if weighed is None else next(remaining, None)
        return weighed if verdict is None else weighed._replace(evidence=MemoryEvidence(factors[verdict], 1.0, 1000))

    with patch("frap_torch.verdict.scanning.weigh", lambda *batch: list(map(replaced, weigh(*batch)))):
        return Assessment(events, fit, ft.scan(events, progress=False, cores=1))
