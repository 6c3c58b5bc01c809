"""What a study says as a whole: beside the paper's figures, pooled by method, and on the number of profiles."""

from __future__ import annotations

from decimal import Decimal
from importlib.resources import files

import numpy as np
import pandas as pd

from frap_torch.study.cell import DESIGN_AXES
from frap_torch.study.collecting import Study, design_axes, of_the_paper
from frap_torch.study.estimators import FIT

KEYS = [*DESIGN_AXES, "profiles"]
MANY_REPLICATES = 25


def published() -> pd.DataFrame:
    """A row for each figure of the paper. `published` is text, so that its last digit is known."""
    with files("frap_torch.study").joinpath("published.csv").open(encoding="utf-8") as file:
        table = pd.read_csv(file, comment="#", dtype=str).rename(columns={"data_sets": "published_data_sets"})
    table = table.melt([*KEYS, "published_data_sets"], var_name="measure", value_name="published")
    whole = dict.fromkeys(("replicates", "length", "series", "profiles", "published_data_sets"), "Int64")
    return table.dropna(subset="published").astype({"tau": float, "hurst": float, **whole})


def beside_paper(study: Study) -> pd.DataFrame:
    """A row for each published figure of each cell. It has no `value` unless the cell is finished."""
    both = _fitted(study).merge(published(), on=KEYS)
    table = both[["cell", "method", *KEYS, "status", "averaged", "unconverged", "measure", "published"]].copy()
    rows = both.to_dict("records")
    table["value"] = np.array([row.get(row["measure"], np.nan) for row in rows], dtype=float)
    table["mcse"] = np.array([row.get(f"{row['measure']}_mcse", np.nan) for row in rows], dtype=float)
    table["verdict"] = [
        verdict(value, mcse, row["averaged"], row["published"], row["published_data_sets"])
        if "mse" in row["measure"]
        else ""
        for value, mcse, row in zip(table["value"], table["mcse"], rows, strict=True)
    ]
    return table


def _fitted(study: Study) -> pd.DataFrame:
    """The cells that are like the paper's: fits, of complete fractional noise."""
    return of_the_paper(study.cells[[FIT in study.estimators[name] for name in study.cells["cell"]]])


def verdict(error: float, mcse: float, data_sets: int, printed: str, their_data_sets: int) -> str:
    """Whether an error is lower or higher than the printed one, by two standard errors of the ratio and by rounding.

    The paper gives no standard errors, so its data sets are taken to vary by the same factor as these.
    """
    if not (error > 0 and mcse >= 0):
        return ""
    factor = np.exp(2 * mcse / error * np.sqrt(1 + data_sets / their_data_sets))
    rounding = 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)
    if error * factor < float(printed) - rounding:
        return "lower"
    return "higher" if error / factor > float(printed) + rounding else "level"


def pooled(study: Study) -> pd.DataFrame:
    """A row for each method, over its finished cells of single series with complete fractional noise."""
    rows, alike = {}, _fitted(study)
    for method, fits in of_the_paper(study.averaged[study.averaged["profiles"].isna()]).groupby("method"):
        cells = alike[(alike["method"] == method) & alike["profiles"].isna()]
        finished = cells[cells["status"] == "finished"]
        many = finished[finished["replicates"] >= MANY_REPLICATES]
        rows[method] = {
            "cells": len(finished),
            "cells_left_out": len(cells) - len(finished),
            "fits": finished["fits"].sum(),
            "unconverged": finished["unconverged"].sum(),
            "median_hurst_ess": fits["hurst_ess"].median(),
            "coverage": fits["coverage"].mean(),
            "coverage_mcse": fits["coverage"].sem(),
            "worst_hurst_bias": (many["hurst_mean"] - many["hurst"]).abs().max(),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("method").reset_index()


def profile_choices(study: Study) -> pd.DataFrame:
    """How often each number of profiles has the lowest DIC, among cells that differ only in that number.

    A data set counts only if every such cell has a fit of it to offer. A choice is `clear` if it leads every rival
    by two Monte Carlo standard errors.
    """
    if "dic" not in study.averaged:
        return pd.DataFrame()
    keys, rows = ["method", *design_axes(study.cells)], []
    for labels, cells in study.cells.dropna(subset="profiles").groupby(keys, dropna=False):
        fits = study.averaged[study.averaged["cell"].isin(cells["cell"])]
        if len(cells) < 2 or fits["dic"].isna().all():
            continue
        dic, mcse = (
            fits.pivot(index="data_set", columns="cell", values=name).reindex(columns=cells["cell"]).dropna().to_numpy()
            for name in ("dic", "dic_mcse")
        )
        for column, count in enumerate(cells["profiles"]):
            lead = np.delete(dic - dic[:, [column]], column, 1)
            noise = np.delete(np.hypot(mcse, mcse[:, [column]]), column, 1)
            counts = {"chosen": (lead > 0).all(1).sum(), "clear": (lead > 2 * noise).all(1).sum(), "of": len(dic)}
            rows.append({**dict(zip(keys, labels, strict=True)), "profiles": count, **counts})
    return pd.DataFrame(rows)
