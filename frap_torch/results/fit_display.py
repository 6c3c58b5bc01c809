"""What a fit says when it is printed."""

from __future__ import annotations

import numpy as np
import pandas as pd

from frap_torch.events.arrays import with_series
from frap_torch.events.series import series_labels
from frap_torch.model.noise import get_noise
from frap_torch.results.display import Display, shape_text
from frap_torch.results.fitted import Fitted, run_of


def fit_display(fit: Fitted) -> Display:
    """The model, its convergence, and each series' observed rate and memory parameter, the busiest first."""
    noise, sizes, diagnostics = get_noise(fit.model.noise), fit.posterior.sizes, fit.diagnostics()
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
    table["converged"] = np.resize(np.where(diagnostics["converged"], "yes", "no"), len(table))
    notes += ["effects() gives the effects."] * bool(fit.predictors)
    return Display(
        f"{kind} with {fit.model.label}: {shape_text(fit.events)}",
        [f"{model_text(fit)} {fit.record.size(run)}", fit.record.standing(run)],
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
