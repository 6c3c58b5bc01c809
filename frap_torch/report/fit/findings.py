"""What a report says of each fit itself, in plain words. Only the assessment speaks of long memory."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable

import pandas as pd
import xarray as xr

from frap_torch.analysis.checks.discrepancies import STATISTICS
from frap_torch.analysis.checks.shapes import SHAPES
from frap_torch.analysis.compare.comparison import UNDECIDED
from frap_torch.analysis.posterior_draws import noise_of
from frap_torch.base.words import listed
from frap_torch.model.noise import NOISES
from frap_torch.report.activity.words import add_terms
from frap_torch.report.fit.material import UNRELIABLE, Checked, Material
from frap_torch.report.page import Text
from frap_torch.report.time_axis import interval_unit
from frap_torch.results.fit import Fit
from frap_torch.results.fit_display import caveat_lines, caveats
from frap_torch.results.fitted import run_of
from frap_torch.results.record import NOISE

_READINGS = {
    "above": "events cluster more than the time pattern explains",
    "around": "the data cannot tell the events from independent ones",
    "below": "events are spaced more evenly than by chance",
}
_NO_WINNER = {
    UNDECIDED: "the data cannot tell the best ones apart",
    UNRELIABLE: "a score is not reliable, most often because a fit has not converged",
}


def model_name(name: str) -> str:
    """A family of noise or the MMPP, in a sentence."""
    return NOISES[name].label if name in NOISES else "the MMPP"


def findings(material: Material) -> list[Text]:
    """Any doubt about the effort, whether an assessment's fit can be trusted, and then `fit_findings`."""
    assessed = [] if material.assessed is None else trust(material.assessed)
    return [*effort_doubt(material), *assessed, *fit_findings(material)]


def fit_findings(material: Material) -> list[Text]:
    """Clustering, convergence, goodness of fit, and any comparison of noises."""
    compared = [] if material.comparison is None else _rivals(material)
    return [_clustering(material), *trust(material.own), *compared]


def effort_doubt(material: Material) -> list[Text]:
    """A warning if the recorded time was guessed, and the guess matters."""
    doubt = material.fit.events.attrs.get("effort_doubt")
    return [Text(str(doubt), "The recorded time is uncertain.", "warn")] if doubt else []


def trust(checked: Checked) -> list[Text]:
    """Whether a fit has converged, and whether its model fits. Both name it. Then what is rough, or was widened."""
    return [
        _convergence(checked),
        _goodness_of_fit(checked),
        *(Text("", x, "plain") for x in caveat_lines(checked.fit)),
    ]


def feature_names(events: xr.DataArray) -> dict[str, str]:
    """The words for each of the checks' features, with its lags as times where the interval is known."""
    unit, size = interval_unit(events.attrs)
    if not events.attrs.get("interval_seconds"):
        return STATISTICS
    lags = {name: re.fullmatch(r"lags_(\d+)_(\d+)", name) for name in STATISTICS}
    return STATISTICS | {
        name: f"correlation at lags of {int(ends[1]) * size:g} to {int(ends[2]) * size:g} {unit}"
        for name, ends in lags.items()
        if ends
    }


def misfit_text(names: list[str], events: xr.DataArray) -> str:
    """The features in which simulated data differ from the real ones."""
    return listed([feature_names(events)[name] for name in names], len(STATISTICS))


def terms_advice(misfits: Iterable[str], fit: Fit) -> str:
    """The terms that would describe those features, and that the fit lacks."""
    terms = [term for name, (_, term) in SHAPES.items() if name in misfits and term not in fit.model.terms]
    return add_terms(terms) if terms else ""


def further_cautions(material: Material) -> list[Text]:
    """The warnings about the fit and its checks, less the one that the finding on convergence already gives."""
    said = () if material.series["converged"].all() else (material.fit.record.failed,)
    return [Text(message, "Caution.", "warn") for message in material.cautions if not message.startswith(said)]


def interval_text(row: pd.Series) -> str:
    """The 95% interval in a row of the series table."""
    return f"{row['lower']:.2f} to {row['upper']:.2f}"


def _clustering(material: Material) -> Text:
    focus, table = material.parameter, material.series[material.series["varies"]]
    if (noise := noise_of(material.fit)).derived:
        text = "The fit's summary has its parameters. Only the verdict says whether memory is long."
        return Text(text, f"This fit has {noise.label}, a registered family.", "plain")
    if focus is None:
        text = "It takes the events to be independent, given their time pattern. Fit with noise=fgn to estimate H."
        return Text(text, "This fit has no memory.", "plain")
    symbol, null = focus.symbol, focus.centre
    if table.empty:
        return Text("There are no events, or only events.", f"These data cannot tell {symbol}.", "warn")
    layer, there = noise.focus_layer, "is plain noise at" if noise.centre_is_white else "is long above"
    meaning = f"{symbol}, {focus.meaning}, " + (
        f"is that of the {layer} alone, which {there} {null:g}."
        if layer
        else f"is {null:g} for independent events and nears 1 as they cluster. It does not say why they do, or for "
        "how long: bouts and replicates that differ raise it as much as long memory does."
    )
    sides = pd.Series("around", table.index).mask(table["lower"] > null, "above").mask(table["upper"] < null, "below")
    if len(material.series) == 1 or material.mixed:
        row, side = table.iloc[0], sides.iloc[0]
        lead = f"{symbol} = {row['mean']:.2f} (95% interval {interval_text(row)})"
        lead += ", shared by all series" * (len(material.series) > 1)
        parts = [f"The interval lies {side} {null:g}: {_READINGS[side]}."]
    else:
        low, high = f"{table['mean'].min():.2f}", f"{table['mean'].max():.2f}"
        lead = f"{symbol} is {low}" if low == high else f"{symbol} runs from {low} to {high}"
        lead += f" in {len(table)} series" + " whose data vary" * (len(table) < len(material.series))
        parts = [
            f"In {count} series the 95% interval lies {side} {null:g}: {_READINGS[side]}."
            for side, count in sides.value_counts().items()
            if isinstance(side, str)
        ]
    text = meaning if layer else " ".join([meaning, *parts])
    lead = f"{layer.capitalize() or f'Clustering under {noise.label}'}: {lead}"
    if (table["replicates"] == 1).any():
        text += " From a single replicate, memory is hard to tell from a time pattern."
    if doubts := [found for at in range(len(material.series)) if (found := caveats(material.fit, at).get(NOISE))]:
        whose = "its interval is" if len(material.series) == 1 else f"in {len(doubts)} series the interval is"
        lead += f" ({whose} {doubts[0]})"
    settled = table["converged"].all()
    return Text(
        text,
        f"{lead}{'' if material.fit.record.exact else ', from an approximate fit'}."
        if settled
        else f"{lead} (provisional).",
        "plain" if settled else "warn",
    )


def _convergence(checked: Checked) -> Text:
    table, fit = checked.series, checked.fit
    failed = list(table.index[~table["converged"]])
    return Text(*fit.record.finding(run_of(fit), f"The fit with {fit.model.label}", failed, len(table)))


def _goodness_of_fit(checked: Checked) -> Text:
    """Chains that have not converged can show a misfit, but cannot vouch for the model."""
    table, name = checked.series[checked.series["varies"]], f"The model with {checked.fit.model.label}"
    if table.empty:
        return Text("A series that never varies has no pattern to check.", f"{name} was not checked.", "plain")
    failed, settled = table[table["misfits"].map(bool)], int(table["converged"].sum())
    if failed.empty and settled == len(table):
        text = (
            "Data simulated from it resemble the real ones in their event rate, time pattern, correlations and longest "
            "silence, wherever these could be measured. With few events the checks can miss a poor fit."
        )
        return Text(text, f"{name} fits, as far as the checks can tell.", "good")
    if failed.empty:
        lead = f"{name} cannot be judged yet" + f" for {len(table) - settled} of {len(table)} series" * bool(settled)
        return Text(f"No check failed, but that counts only where {checked.fit.record.passed}.", f"{lead}.", "plain")
    counts = Counter(feature for features in failed["misfits"] for feature in features)
    features, end = (
        misfit_text([x for x, _ in counts.most_common()], checked.fit.events),
        " (provisional)." * (not failed["converged"].all()),
    )
    advice = "Read the estimates as a rough summary, and see the checks below."
    end = f"{end or '.'} {terms_advice(counts, checked.fit)}".rstrip()
    if len(checked.series) == 1:
        text = f"Data simulated from it differ in: {features}. {advice}"
        return Text(text, f"{name} does not fit well{end}", "warn")
    text = f"For {listed(list(failed.index))}, data simulated from it differ in: {features}. {advice}"
    return Text(text, f"{name} does not fit {len(failed)} of {len(table)} series well{end}", "warn")


def _rivals(material: Material) -> list[Text]:
    outcomes = material.series["outcome"][material.series["varies"]]
    if outcomes.empty:
        return []
    readings = {name: _NO_WINNER.get(name) or f"the data favour {model_name(name)}" for name in outcomes.unique()}
    scope = "This ranks a few models, and is no test of long memory: fractional noise also wins when replicates differ."
    tone = "warn" if UNRELIABLE in readings else "plain"
    if len(material.series) == 1 or material.mixed:
        return [Text(scope, f"Among the kinds of noise, {readings[outcomes.iloc[0]]}.", tone)]
    parts = [f"For {listed(list(outcomes.index[outcomes == name]))}, {words}." for name, words in readings.items()]
    lead = f"One kind of noise fits best in {(~outcomes.isin(list(_NO_WINNER))).sum()} of {len(outcomes)} series."
    return [Text(" ".join([*parts, scope]), lead, tone)]
