"""Paragraphs for a paper's methods, made from the run itself."""

from __future__ import annotations

from frap_torch.analysis.checks.discrepancies import STATISTICS
from frap_torch.analysis.checks.predictive import MISFIT_LEVEL
from frap_torch.analysis.posterior_draws import noise_of
from frap_torch.base.durations import DAY, duration
from frap_torch.base.words import listed
from frap_torch.problem.terms.term import Place
from frap_torch.problem.terms.trend import TrendTerm
from frap_torch.report.activity.words import definitions
from frap_torch.report.fit.material import Checked, Material
from frap_torch.report.methods import PAPER, scan_methods, section_of
from frap_torch.report.options import ReportOptions
from frap_torch.report.page import Section, Text
from frap_torch.results.averages import MOST_DRAWS
from frap_torch.results.fit import Fit
from frap_torch.results.fit_display import variance_factors
from frap_torch.results.fitted import run_of, terms_in

WIDENING = (
    " Where replicates of one date were clearly correlated, the draws of the mean and of the noise's parameters were "
    "then widened by a sandwich estimate over the dates."
)


def methods_section(material: Material, options: ReportOptions) -> Section:
    """The data, any scan, each fit on the page, what was computed from them, and the software."""
    steps = [] if material.memory is None else [scan_methods(material.memory.scan)]
    for checked in material.checked:
        fit = checked.fit
        text = " ".join(
            [_model(fit), _priors(fit), fit.record.method(run_of(fit)), _checking(checked, options.predictive_draws)]
        )
        steps.append(Text(text, f"The fit with {fit.model.label}."))
    references = dict.fromkeys(one for checked in material.checked for one in checked.fit.record.references)
    return section_of(material.events, [*steps, Text(_summaries(material), "Summaries.")], [PAPER, *references])


def _model(fit: Fit) -> str:
    model, noise = fit.model, noise_of(fit)
    terms = [term.phrase for term in (TrendTerm(fit.settings, Place(fit.events, fit.predictors)), *terms_in(fit))]
    who = "All series were" if model.mixed else "Each series was" if "series" in fit.events.dims else "The series was"
    return (
        f"{who} fitted with a Bayesian probit model (after Chakraborty, Ovaskainen and Dunson), in which an interval "
        f"has an event when a latent Gaussian variable is positive. Its mean was {' plus '.join(terms)}. Around that "
        f"mean it had {noise.label}{f' ({noise.composition})' * bool(noise.composition)}, of unit variance and "
        f"independent between replicates.{WIDENING * bool((variance_factors(fit) > 1).any())}"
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
