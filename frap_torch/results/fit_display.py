"""What a fit says of itself: when it is printed, and beside those of its numbers that need a word of caution."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from frap_torch.base.words import listed, significant
from frap_torch.events.arrays import with_series
from frap_torch.events.calendar import replicate_occasions
from frap_torch.events.dates import replicate_dates
from frap_torch.events.series import series_labels
from frap_torch.model.noise import KEYWORDS, NOISES
from frap_torch.model.noise.own import OwnNoise
from frap_torch.problem.registry import lacking_noise
from frap_torch.problem.terms import TERMS
from frap_torch.results.diagnostics import further_values
from frap_torch.results.display import Display, shape_text
from frap_torch.results.fitted import Fitted, run_of
from frap_torch.results.record import NOISE, RATES, SCALES

_KINDS = {NOISE: "the noise's parameters", SCALES: "the scales of the mean", RATES: "rates, times and effects"}
_UNMEASURED, _UNWIDENED = "too narrow if the sites move together", "not widened for sites that move together"
LEAST_RATE, _TINY = 0.001, "rough under method=fast, as for any rate this near zero"
_TAKEN = "centred on too little memory, since the mean takes up the level that the sites share"


def fit_display(fit: Fitted) -> Display:
    """The model, its convergence, and each series' observed rate and memory parameter, the busiest first."""
    noise, sizes, diagnostics = NOISES.get(fit.model.noise, OwnNoise), fit.posterior.sizes, fit.diagnostics()
    marks = {"partial": fit.partial, "approximate": not fit.record.exact, "mixed": fit.model.mixed, "fit": True}
    kind = " ".join(word for word, holds in marks.items() if holds).capitalize()
    run = run_of(fit)
    events = with_series(fit.events)
    hits, recorded = ((flags).sum(("replicate", "interval")).to_numpy() for flags in (events == 1, events.notnull()))
    table = pd.DataFrame({"events": hits}, series_labels(fit.events).index)
    table["observed rate"] = [f"{hit / count:.3f}" if count else "" for hit, count in zip(hits, recorded, strict=True)]
    notes = []
    if (focus := noise.focus) is not None:
        draws = fit.posterior[focus.name].to_numpy().reshape(sizes["chain"] * sizes["draw"], -1)
        bounds = np.quantile(draws, [0.025, 0.975], axis=0)
        texts = ["{:.2f} ({:.2f} to {:.2f})".format(*row) for row in zip(draws.mean(0), *bounds, strict=True)]
        informed = fit.model.mixed | ((hits > 0) & (hits < recorded))
        table[f"{focus.symbol} (95% interval)"] = np.where(informed, texts, "no information")
        whose = f"that of the {noise.focus_layer}" if noise.focus_layer else "a measure of clustering"
        notes.append(
            f"{focus.symbol} is {whose}{', shared by all series' * fit.model.mixed}. It does not say whether the "
            "memory is long: scan(events) does."
        )
    elif noise.derived:
        notes.append(lacking_noise(fit.settings) or "summary() gives the noise's parameters.")
    table["converged"] = np.resize(np.where(diagnostics["converged"], "yes", "no"), len(table))
    notes += ["effects() gives the effects."] * bool(fit.predictors)
    return Display(
        f"{kind} with {fit.model.label}: {shape_text(fit.events)}",
        [f"{model_text(fit)} {fit.record.size(run)}", fit.record.standing(run), *caveat_lines(fit)],
        table.sort_values("events", ascending=False, kind="stable"),
        notes,
    )


def model_text(fit: Fitted) -> str:
    """What the mean holds beside any season, as short sentences."""
    groups = fit.predictors.groups
    parts = {
        "Trend": fit.model.trend,
        "Profiles": fit.model.profiles,
        "Covariates": ", ".join(fit.predictors.covariates),
        "Groups": groups is not None and f"{len(fit.predictors.group_labels)}, by {groups.name or 'group'}",
        "Terms": ", ".join(fit.settings.get("terms") or ()),
        "Responses that may bend": ", ".join(fit.settings.get("smooth") or ()),
    }
    return " ".join(f"{name}: {value}." for name, value in parts.items() if value)


def variance_factors(fit: Fitted) -> np.ndarray:
    """By series, the most by which sites that move together raised a variance. NaN where that was not measured."""
    factors: ArrayLike | None = fit.posterior.coords.get("variance_factor")
    if factors is None:  # an earlier release measured nothing, and nor does a run that was interrupted
        factors = 1.0 if replicate_occasions(fit.events).max() + 1 == fit.events.sizes["replicate"] else np.nan
    return np.resize(np.asarray(factors), fit.events.sizes.get("series", 1))


def _takes_levels(fit: Fitted) -> bool:
    """Whether a term can follow the level of each date, or of each year where replicates are years."""
    return fit.model.season or ("years" in fit.model.terms and replicate_dates(fit.events) is None)


def _rough(fit: Fitted, series: int) -> dict[str, str]:
    if fit.record.exact:
        return {}
    own = (part.isel(series=series, missing_dims="ignore") for part in (fit.events, fit.posterior))
    return fit.record.rough(series_labels(fit.events).index[series], fit.model.noise, *own)  # type: ignore[arg-type]


def caveats(fit: Fitted, series: int) -> dict[str, str]:
    """For each kind of a series' quantities that has one, the end of "Their intervals are ..."."""
    factor, rough = variance_factors(fit)[series], _rough(fit, series)
    sites = dict.fromkeys(_KINDS, _UNMEASURED) if np.isnan(factor) else {}
    if factor > 1:
        sites = {SCALES: _UNWIDENED} | ({NOISE: _TAKEN} if _takes_levels(fit) else {})
    return {kind: text for kind in _KINDS if (text := "; and ".join(x[kind] for x in (rough, sites) if kind in x))}


def with_caveats(
    table: pd.DataFrame, fit: Fitted, series: Iterable[str], variables: Iterable[str] = ()
) -> pd.DataFrame:
    """With a column `caveat`, if any row has one. Without `variables`, the rows are all of the mean."""
    known = {name: caveats(fit, at) for at, name in enumerate(series_labels(fit.events).index)}
    rates = np.asarray(table["rate"] if "rate" in table and not fit.record.exact else np.ones(len(table)), float)
    if not any(known.values()) and not (rates < LEAST_RATE).any():
        return table
    scales = ["amplitude", "length_scale", *(name for term in TERMS for name in term.scales)]
    kinds = dict.fromkeys(scales, SCALES) | dict.fromkeys((*KEYWORDS, *further_values(fit.posterior)), NOISE)
    own, first = [kinds.get(name, RATES) for name in variables] or [RATES] * len(table), next(iter(known.values()))
    texts = [known.get(name, first).get(kind, "") for name, kind in zip(series, own, strict=True)]
    texts = [text or _TINY * (rate < LEAST_RATE) for text, rate in zip(texts, rates.tolist(), strict=True)]
    return table.assign(caveat=texts) if any(texts) else table


def caveat_lines(fit: Fitted) -> list[str]:
    """Sentences on sites that move together, and on what is rough."""
    names, factors, lines = series_labels(fit.events).index, variance_factors(fit), []

    def whose(chosen: Iterable[str]) -> str:
        return f" for {listed(some, 4)}" if len(some := list(chosen)) < len(names) else ""

    if (factors > 1).any():
        lines.append(
            f"The sites move together{whose(names[factors > 1])}, so the intervals of what they have in common were "
            f"widened, up to {significant(np.nanmax(factors) ** 0.5)} times. Those of the mean's scales were not, and "
            "those of differences between sites may be too wide."
            + f" Do not quote H or the layers: their intervals are {_TAKEN}."
            * _takes_levels(fit)
        )
    if np.isnan(factors).any():
        who = whose(names[np.isnan(factors)])
        lines.append(
            f"Replicates share dates, and this fit has not measured whether they move together{who}. "
            "If they do, its intervals are too narrow."
        )
    rough = pd.DataFrame([_rough(fit, at) for at in range(len(names))], names)
    for kind, texts in rough.items():
        found = texts.dropna()
        lines.append(f"The intervals of {_KINDS[str(kind)]}{whose(found.index)} are {found.iloc[0]}.")
    return lines
