"""Long memory in binary event series: the fractional probit (FRAP) model on PyTorch.

Names are imported on first use, so that `frap --help` does not wait for PyTorch.
"""

import sys
import warnings
from importlib import import_module
from typing import TYPE_CHECKING, Any

from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.base.version import __version__ as __version__

if TYPE_CHECKING:
    from frap_torch import checks, explore, gibbs, plot, pyro
    from frap_torch.analysis.activity.summary import activity
    from frap_torch.analysis.arviz_groups import arviz_groups
    from frap_torch.analysis.compare.bayes_factor import bayes_factor
    from frap_torch.analysis.compare.comparison import compare
    from frap_torch.analysis.compare.dic import dic
    from frap_torch.analysis.compare.selection import choose_profiles, compare_noise
    from frap_torch.analysis.memory.assessment import assess_memory
    from frap_torch.analysis.mmpp.fit import fit_mmpp
    from frap_torch.analysis.prediction.forecast import forecast
    from frap_torch.analysis.prediction.likelihood import log_likelihood
    from frap_torch.analysis.synchrony.summary import synchrony
    from frap_torch.api import fit, fit_mixed, load
    from frap_torch.problem.priors import Priors
    from frap_torch.problem.registry import register_noise
    from frap_torch.problem.simulation import simulate
    from frap_torch.read import example_events, read_covariates, read_events, register_format
    from frap_torch.report.writing import write_report
    from frap_torch.results.fit import Fit
    from frap_torch.verdict.scanning import scan


if "ipykernel" in sys.modules:  # Pyro imports tqdm.auto, which warns in a notebook about widgets that nothing here uses
    with warnings.catch_warnings(action="ignore"):
        import_module("tqdm.auto")

_NAMESPACES = ("checks", "explore", "gibbs", "plot", "pyro")
_HOMES = {
    "activity": "analysis.activity.summary",
    "arviz_groups": "analysis.arviz_groups",
    "assess_memory": "analysis.memory.assessment",
    "scan": "verdict.scanning",
    "synchrony": "analysis.synchrony.summary",
    "bayes_factor": "analysis.compare.bayes_factor",
    "compare": "analysis.compare.comparison",
    "dic": "analysis.compare.dic",
    "forecast": "analysis.prediction.forecast",
    "log_likelihood": "analysis.prediction.likelihood",
    "fit_mmpp": "analysis.mmpp.fit",
    "choose_profiles": "analysis.compare.selection",
    "compare_noise": "analysis.compare.selection",
    "example_events": "read",
    "read_covariates": "read",
    "read_events": "read",
    "register_format": "read",
    "fit": "api",
    "fit_mixed": "api",
    "Fit": "results.fit",
    "load": "api",
    "simulate": "problem.simulation",
    "register_noise": "problem.registry",
    "Priors": "problem.priors",
    "write_report": "report.writing",
}
__all__ = [
    "Fit",
    "FrapError",
    "FrapWarning",
    "Priors",
    "activity",
    "arviz_groups",
    "assess_memory",
    "bayes_factor",
    "checks",
    "choose_profiles",
    "compare",
    "compare_noise",
    "dic",
    "example_events",
    "explore",
    "fit",
    "fit_mixed",
    "fit_mmpp",
    "forecast",
    "gibbs",
    "load",
    "log_likelihood",
    "plot",
    "pyro",
    "read_covariates",
    "read_events",
    "register_format",
    "register_noise",
    "scan",
    "simulate",
    "synchrony",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name in _NAMESPACES:
        return import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
