"""Paragraphs for a paper's methods, made from the run itself."""

from __future__ import annotations

import platform
from importlib.metadata import version

import xarray as xr

from frap_torch import __version__
from frap_torch.analysis.activity.window import DAY
from frap_torch.analysis.checks.discrepancies import STATISTICS
from frap_torch.analysis.checks.predictive import MISFIT_LEVEL
from frap_torch.analysis.memory.scan.result import Scan, findings_of
from frap_torch.analysis.memory.wording import duration
from frap_torch.analysis.posterior_draws import noise_of
from frap_torch.inference.results.averages import MOST_DRAWS
from frap_torch.inference.results.diagnostics import MAX_RHAT, MIN_ESS
from frap_torch.inference.results.fit import Fit
from frap_torch.report.activity.words import definitions
from frap_torch.report.exploration import describe
from frap_torch.report.material import Checked, Material
from frap_torch.report.options import ReportOptions
from frap_torch.report.page import Section, Text
from frap_torch.words import listed

PAPER = (
    "Chakraborty, A., Ovaskainen, O. and Dunson, D. B. Bayesian semiparametric long memory models for discretized "
    "event data."
)
RHAT = (
    "Vehtari, A. et al. (2021). Rank-normalization, folding, and localization: an improved R-hat for assessing "
    "convergence of MCMC. Bayesian Analysis 16(2), doi:10.1214/20-BA1221."
)
_TRENDS = {
    "rate": "a smooth time pattern (a Gaussian process with a squared-exponential kernel, on {basis_size} cosines)",
    "paper": "a time pattern (the first differences of a Gaussian process with a squared-exponential kernel)",
}


def methods_section(material: Material, options: ReportOptions) -> Section:
    """The data, any scan, each fit on the page, what was computed from them, and the software."""
    steps = [] if material.memory is None else [scan_methods(material.memory.scan)]
    for checked in material.checked:
        fit = checked.fit
        text = " ".join([_model(fit), _priors(fit), _sampling(fit), _checking(checked, options.predictive_draws)])
        steps.append(Text(text, f"The fit with {fit.model.label}."))
    return _section(material.events, [*steps, Text(_summaries(material), "Summaries.")], [PAPER, RHAT])


def scan_methods(scan: Scan) -> Text:
    """Its data, models, priors, computation and rule."""
    return Text(findings_of(scan).method, "Long memory.")


def scan_methods_section(scan: Scan) -> Section:
    """That of a scan by itself."""
    return _section(scan.events, [scan_methods(scan)], [PAPER])


def _section(events: xr.DataArray, steps: list[Text], references: list[str]) -> Section:
    data = f"{describe(events)} Unrecorded intervals were treated as missing, not as silent."
    data += " The recorded time was inferred from the detections." * bool(events.attrs.get("effort_doubt"))
    software = (
        f"The report was made by frap_torch {__version__}, with Python {platform.python_version()}, PyTorch "
        f"{version('torch')} and arviz-stats {version('arviz-stats')}."
    )
    draft = Text("A draft to adapt for a paper. Its numbers are those of this run.")
    closing = Text(software, "Software."), Text(" ".join(references), "References.")
    return Section("Methods", [draft, Text(data, "Data."), *steps, *closing])


def _model(fit: Fit) -> str:
    model, predictors, noise = fit.model, fit.predictors, noise_of(fit)
    trend = _TRENDS[model.trend].format(**fit.settings)
    terms = [f"a blend of {model.profiles} profiles that the series share, each {trend}" if model.mixed else trend]
    words = {
        "levels": "a level for each series",
        "effects": f"linear effects of {listed(list(predictors.covariates), 50)}",
        "group_effects": f"a normal random effect of {getattr(fit.groups, 'name', 'group')}",
        "season": "a season (a Gaussian process over the dates, with an exponential kernel)",
    }
    terms += [words.get(name, name) for name in model.terms]
    who = "All series were" if model.mixed else "Each series was" if "series" in fit.events.dims else "The series was"
    return (
        f"{who} fitted with a Bayesian probit model (after Chakraborty, Ovaskainen and Dunson), in which an interval "
        f"has an event when a latent Gaussian variable is positive. Its mean was {' plus '.join(terms)}. Around that "
        f"mean it had {noise.label}{f' ({noise.composition})' * bool(noise.composition)}, of unit variance and "
        "independent between replicates."
    )


def _priors(fit: Fit) -> str:
    """A fit stores the 2.5, 25, 50, 75 and 97.5% quantiles of each prior, be it the default or the user's."""
    stored = {name.removesuffix("_prior"): x for name, x in fit.settings.items() if name.endswith("_prior")}
    seconds, length = fit.events.attrs.get("interval_seconds"), fit.events.sizes["interval"]
    times = {  # the intervals in a unit of each parameter that is a time, and their seconds
        "short_time": (1, seconds),
        "length_scale": (length if fit.model.trend == "rate" else 1, seconds),
        "season_time": (1, DAY),
    }
    priors = []
    for name, x in stored.items():
        words = [f"{value:.3g}" for value in x]
        if name in times:
            words = [duration(value * times[name][0], times[name][1]) for value in x]
        priors.append(f"{name} {words[2]} ({words[0]} to {words[-1]})")
    text = f"The priors had these medians and central 95% ranges: {'; '.join(priors)}."
    return text + " Each effect was N(0, 1) per standard deviation of its covariate." * bool(fit.predictors.columns)


def _sampling(fit: Fit) -> str:
    settings, table, thin = fit.settings, fit.diagnostics(), int(fit.posterior["thin"].max())
    text = (
        f"A Gibbs/Metropolis sampler ran {settings['chains']} chain{'s' * (settings['chains'] > 1)} (seed "
        f"{settings['seed']}) with {settings['warmup']:,} warm-up iterations, and kept {fit.posterior.sizes['draw']:,} "
        f"draws from each{f', thinned by up to {thin}' * (thin > 1)}.{' The run was interrupted.' * fit.partial}"
    )
    if table["ess"].isna().any():
        return f"{text} That is too few to measure convergence."
    text += (
        f" The largest rank-normalised R-hat (Vehtari et al. 2021) was {table['r_hat'].max():.3f}, and the smallest "
        f"bulk effective sample size {table['ess'].min():,.0f}."
    )
    failed = list(table.index[~table["converged"]])
    outcome = "was met" if not failed else "was not met" + f" for {listed(failed)}" * (len(table) > 1)
    return f"{text} The criterion of convergence, under {MAX_RHAT} and at least {MIN_ESS}, {outcome}."


def _checking(checked: Checked, draws: int) -> str:
    failed = list(checked.series.index[checked.series["misfits"].map(bool)])
    outcome = "No feature differed" if not failed else "At least one feature differed"
    outcome += f" for {listed(failed)}" * (bool(failed) and len(checked.series) > 1)
    return (
        f"Up to {len(STATISTICS)} features of the data were compared with {draws} data sets simulated from the "
        f"posterior. {outcome} at p < {MISFIT_LEVEL}."
    )


def _summaries(material: Material) -> str:
    described = material.described
    text = (
        f"Event rates come from up to {MOST_DRAWS:,} draws of the fit with {described.source.model.label}. They are "
        f"posterior means, and the times of onset, peak and end are posterior medians. "
        + definitions(described.activity)
    )
    return text + bool(described.source.predictors.columns) * (
        " An effect is given as the change in the event rate, averaged over the recorded intervals, between the 10th "
        "and 90th percentiles of its covariate (the extremes where those are equal) or between two categories, with "
        "all else as recorded."
    )
