"""What a scan and an assessment say when they are printed."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd
import xarray as xr

from frap_torch.results.display import Display, shape_text
from frap_torch.verdict.description import SCALES
from frap_torch.verdict.rule import TOO_FEW, VERDICTS
from frap_torch.verdict.wording import factor_text, time_scale_text

MOST_WORDED = 5  # series whose sentences are shown


def by_verdict(table: pd.DataFrame) -> pd.DataFrame:
    """The rows by verdict, and then by their events."""
    table = table.sort_values("events", ascending=False, kind="stable")
    return pd.concat([table[table["verdict"] == verdict] for verdict in VERDICTS])


def verdict_display(title: str, events: xr.DataArray, table: pd.DataFrame, lines: Sequence[str] = ()) -> Display:
    """The table of a scan or an assessment in brief, by verdict and then by events."""
    table = by_verdict(table)
    seconds, counts = events.attrs.get("interval_seconds"), table["verdict"].value_counts(sort=False)
    found = ", ".join(f"{verdict} ({count})" for verdict, count in counts.items())
    verdicts = [f"Verdicts: {found}." if len(table) > 1 else f"Verdict: {counts.index[0]}."]
    if len(errors := (table["bayes_factor_mcse"] / table["bayes_factor"]).dropna()):
        verdicts.append(f"The Monte Carlo error of a Bayes factor is at most {errors.max():.0%}.")
    brief = table[["events", "verdict"]].copy()
    brief["Bayes factor"] = ["" if pd.isna(factor) else factor_text(factor) for factor in table["bayes_factor"]]
    brief["time scales, if short"] = [
        ", ".join(time_scale_text(time, seconds) for time in row if pd.notna(time))
        for row in table[SCALES].to_numpy(float).tolist()
    ]
    brief.loc[table["time_scales"] == 0, "time scales, if short"] = "none clear"
    if "converged" in table:
        brief["fit converged"] = ["" if pd.isna(flag) else "yes" if flag else "no" for flag in table["converged"]]
    worded = table[(table["verdict"] != TOO_FEW) | (table["verdict"] == TOO_FEW).all()].head(MOST_WORDED)
    notes = [
        f"{name}: " * ("series" in events.dims) + f"{row['description']} {row['reason']}".strip()
        for name, row in worded.iterrows()
    ]
    notes += ["Dependence is what is left once each replicate has its own level and pattern."] * bool(len(errors))
    notes += ["The table has the `description` and the `reason` of every series."] * (len(worded) < len(table))
    return Display(f"{title}: {shape_text(events)}", [" ".join(verdicts), *lines], brief, notes)
