"""Ranking fits of the same events, and saying whether the ranking means anything."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import torch
import xarray as xr

from frap_torch.analysis.compare.dic import DRAWS, estimate_dic, plausible
from frap_torch.analysis.mmpp.fit import MMPPFit
from frap_torch.analysis.posterior_draws import is_mixed, noise_draws, noise_of
from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.base.words import listed
from frap_torch.events.series import stacked
from frap_torch.model.noise import NOISES
from frap_torch.model.noise.family import Memory, autocovariance
from frap_torch.results.chain_record import ChainRecord
from frap_torch.results.display import Display, Displayed, shape_text
from frap_torch.results.fit import Fit
from frap_torch.results.fit_display import variance_factors

MARGIN = 4.0  # a model is worse when it trails the best by this much, plus ERRORS Monte Carlo errors
ERRORS = 2.0
WEAK_CORRELATION, WEAK_LEVEL = 0.2, 0.95  # dependence is shown to be weak when lag 1 is within this, this surely
FAVOURED, UNDECIDED, NOT_NEEDED, WORSE = "favoured", "cannot tell", "not needed", "worse"
NO_VERDICT = "This does not say how far the dependence reaches: assess_memory, or frap fit, gives that verdict."
COLUMNS = ["verdict", "criterion", "score", "mcse", "difference", "difference_mcse", "parameters", "reliable"]

Compared = Fit | MMPPFit


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Displayed):
    """The result of `compare_noise` and `choose_profiles`.

    Attributes:
        table: as from `compare`.
        fits: the fits, under the names that index the table.
        conclusions: a sentence for each series, or under "all" where there is one table.
    """

    table: pd.DataFrame
    fits: dict[Any, Compared]
    conclusions: dict[str, str]

    @property
    def best(self) -> Any:
        """The name with the lowest score, whether or not its lead is clear; a dict of them for several series."""
        if self.table.index.nlevels == 1:
            return self.table.index.tolist()[0]
        return dict(self.table.groupby(level="series", sort=False).head(1).index.tolist())

    def _display(self) -> Display:
        notes = [text if len(self.conclusions) == 1 else f"{key}: {text}" for key, text in self.conclusions.items()]
        title = f"Comparison of {len(self.fits)} models: {shape_text(next(iter(self.fits.values())).events)}"
        lines = []
        if rough := [name for name, fit in self.fits.items() if isinstance(fit, Fit) and not fit.record.exact]:
            lines.append(f"The scores of {_named(pd.Index(rough))} come from approximate fits.")
        if not self.table["reliable"].all():
            lines.append("Some scores are not reliable, most often because a fit has not converged.")
        return Display(title, lines, self.table.round(1), notes)


def compare(
    fits: Mapping[Any, Compared], *, draws: int = DRAWS, seed: int = 0, device: str | torch.device = "auto"
) -> pd.DataFrame:
    """A table of the fits by name, best first. For several series it is indexed by (series, name).

    `score` is DIC, or AIC for an MMPP. A model's `verdict` is "worse" if its `difference` from the best exceeds
    4 plus twice `difference_mcse`. If one model is left it is "favoured"; if several, the data "cannot tell".
    Independent noise is a special case of the others and cannot lead them by much: it is favoured when it has the
    lowest score and those left with it put the lag-1 correlation within +-0.2, and they are "not needed".
    `reliable` is False for chains that have not converged, for a clearly negative number of parameters, and for an
    MMPP that stopped short of a maximum.

    If any fit is mixed there is one table, of totals over the series.

    Args:
        fits: at least two results of `fit`, `fit_mixed` or `fit_mmpp` for the same events, by name.
        draws: as in `dic`. More lowers the Monte Carlo error.
        seed: as in `dic`.
        device: as in `dic`.
    """
    return compare_fits(fits, draws=draws, seed=seed, device=device).table


def compare_fits(
    fits: Mapping[Any, Compared], *, draws: int = DRAWS, seed: int = 0, device: str | torch.device = "auto"
) -> Comparison:
    """`compare`, with the fits and the conclusions in words."""
    events = shared_events(fits)
    joint = any(is_mixed(fit) for fit in fits.values())
    scores = [scored(fit, draws, seed, device) for fit in fits.values()]
    scores = [total(frame) for frame in scores] if joint else scores
    by_series = "series" in events.dims and not joint
    labels = [str(label) for label in events["series"].to_numpy()] if by_series else ["all"]
    by_profiles = all(isinstance(fit, Fit) and name == fit.settings["profiles"] for name, fit in fits.items())
    names = pd.Index(list(fits), name="profiles" if by_profiles else "model", tupleize_cols=False)
    tables = {
        label: judge(pd.concat([frame.iloc[[row]] for frame in scores]).set_axis(names))
        for row, label in enumerate(labels)
    }
    table = pd.concat(tables, names=["series"]) if by_series else tables["all"]
    if len(doubtful := table.index[~table["reliable"]].get_level_values(-1).unique()):
        record = next((fit.record for fit in map(fits.get, doubtful) if isinstance(fit, Fit)), ChainRecord())
        message = (
            f"Some scores of {_named(doubtful)} are not reliable: {record.failed.lower()}, or "
            f"the posterior mean is a poor summary. See the column `reliable`, and fit with {record.retry}."
        )
        warnings.warn(message, FrapWarning, stacklevel=3)
    if any(isinstance(fit, Fit) and (variance_factors(fit) > 1).any() for fit in fits.values()):
        message = "The sites move together, and these scores count each in full. Their differences are overstated."
        warnings.warn(message, FrapWarning, stacklevel=3)
    return Comparison(table[COLUMNS], dict(fits), {label: conclusion(one) for label, one in tables.items()})


def shared_events(fits: Any) -> xr.DataArray:
    """The events that every fit was fitted to."""
    if not isinstance(fits, Mapping) or len(fits) < 2:
        raise FrapError("Give at least two fits by name, as in compare({'fgn': fit, 'ar1': other}).")
    for name, fit in fits.items():
        if not isinstance(fit, Compared):
            raise FrapError(f"{name!r} is a {type(fit).__name__}. Give results of fit, fit_mixed or fit_mmpp.")
    labelled = [name for name, fit in fits.items() if "series" in fit.events.dims]
    first = labelled[0] if labelled else next(iter(fits))
    events = fits[first].events
    for name, fit in fits.items():
        if not np.array_equal(stacked(fit.events), stacked(events), equal_nan=True):
            raise FrapError(
                f"{first!r} and {name!r} were fitted to different events, so their scores cannot be compared. "
                "Fit every model to the same events, in the same order."
            )
    return events


def scored(fit: Compared, draws: int, seed: int, device: str | torch.device) -> pd.DataFrame:
    """A row for each series, or one for a mixed fit."""
    if isinstance(fit, MMPPFit):
        aic = 2 * fit.parameters - 2 * fit.log_likelihood.to_numpy().ravel()
        columns = {"criterion": "AIC", "score": aic, "mcse": 0.0, "parameters": float(fit.parameters)}
        reliable = np.resize(fit.converged.to_numpy(), len(aic))
        return pd.DataFrame(columns | {"reliable": reliable, "noise": "mmpp", "weak": False, "positive": False})
    result = {name: x.to_numpy().ravel() for name, x in estimate_dic(fit, draws, None, seed, device).items()}
    noise = noise_of(fit)
    lag_one = autocovariance(noise, noise_draws(fit), 2)[..., 1].flatten(1).numpy()
    return pd.DataFrame(
        {
            "criterion": "DIC",
            "score": result["dic"],
            "mcse": result["mcse"],
            "parameters": result["effective_parameters"],
            "reliable": fit.diagnostics()["converged"].to_numpy(bool) & plausible(result),
            "noise": noise.name,
            "weak": (abs(lag_one) < WEAK_CORRELATION).mean(1) >= WEAK_LEVEL,
            "positive": (lag_one > 0).mean(1) > 0.5,
        }
    )


def total(scores: pd.DataFrame) -> pd.DataFrame:
    """One row for all series together."""
    sums = {name: scores[name].sum() for name in ("score", "parameters")}
    flags = {name: bool(scores[name].all()) for name in ("reliable", "weak", "positive")}
    return scores.iloc[:1].assign(mcse=np.linalg.norm(scores["mcse"]), **sums, **flags)


def judge(scores: pd.DataFrame) -> pd.DataFrame:
    """Sort one series' rows, and apply the rule that `compare` describes."""
    if not np.isfinite(scores[["score", "mcse"]].to_numpy()).all():
        raise FrapError("A model's likelihood is not finite, so the models cannot be ranked. Check each fit's summary.")
    table = scores.sort_values("score", kind="stable")
    best, rival = table.iloc[0], np.arange(len(table)) > 0
    difference, error = table["score"] - best["score"], np.hypot(table["mcse"], best["mcse"]) * rival
    worse = difference > MARGIN + ERRORS * error
    left = table[rival & ~worse]
    needless = memory_of(best["noise"]) == "none" and (left["weak"] & (left["noise"].map(memory_of) != "none")).all()
    verdict = np.where(rival, NOT_NEEDED, FAVOURED) if left.empty or needless else UNDECIDED
    return table.assign(difference=difference, difference_mcse=error, verdict=np.where(worse, WORSE, verdict))


def conclusion(table: pd.DataFrame) -> str:
    """One series' judged table in words."""
    names, best, second = table.index, table.iloc[0], table.iloc[1]
    if best["verdict"] == UNDECIDED:
        text = f"The data cannot tell {_named(table.index[table['verdict'] == UNDECIDED])} apart."
    elif (table["verdict"] == NOT_NEEDED).any():
        text = (
            f"The data favour {_named(names[:1])}: allowing for dependence does not improve the fit, "
            f"and any lag-1 correlation is within +-{WEAK_CORRELATION}."
        )
    else:
        meaning = f" ({kind_of_memory(best)})" if table["noise"].is_unique else ""
        text = (
            f"The data favour {_named(names[:1])}{meaning}, ahead of {_named(names[1:2])} "
            f"by {second['difference']:.1f} +- {second['difference_mcse']:.1f}."
        )
    if names.name == "profiles" and names[0] == names.max():
        text += f" The best, K = {names[0]}, is the largest that was tried, so more profiles may do better still."
    leaders = table[table["verdict"].isin([FAVOURED, UNDECIDED])]
    lasting = leaders["noise"].map(memory_of).isin(["long", "unknown"])
    if (lasting & leaders["positive"]).any() and table["noise"].nunique() > 1:
        text += f" {NO_VERDICT}"
    return text if table["reliable"].all() else f"{text} Do not rely on this yet: a score is not reliable."


def memory_of(model: str) -> Memory:
    """The longest memory that a family of noise, or the MMPP, can have."""
    return NOISES[model].memory if model in NOISES else "short"


def kind_of_memory(row: pd.Series) -> str:
    """What a win of this model says. Long memory is for `assess_memory` to claim."""
    if memory_of(row["noise"]) == "long":
        return "events cluster" if row["positive"] else "H below 0.5: events are evenly spaced"
    return {"none": "no memory", "short": "short memory", "unknown": "a registered noise"}[memory_of(row["noise"])]


def _named(names: pd.Index) -> str:
    """Names as part of a sentence."""
    return listed([f"K = {name}" if names.name == "profiles" else str(name) for name in names], len(names))
