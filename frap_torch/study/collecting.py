"""Reading a study's folder into a table of fits and a table of cells."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from frap_torch.base.errors import FrapError
from frap_torch.study.cell import AXES, METHOD_AXES, batches
from frap_torch.study.store import CELL_FILE, CellFolder

MEASURES = ("hurst_mean", "coverage", "width", "remse", "prob_mse", "weight_mae")
COLUMNS = {"method": "inference"}  # the tables' own `method` is a label
SETTINGS = (*AXES, "chains", "warmup", "draws", "target_ess", "data_sets")


class Study(NamedTuple):
    """Both tables name the `cell`, its `method` and its `SETTINGS`."""

    cells: pd.DataFrame  # every cell, with its `status`; only a finished one has means and their errors
    fits: pd.DataFrame  # every finished fit, with its scores
    averaged: pd.DataFrame  # the fits that enter means


def read_study(folder: Path, *, converged_only: bool = False) -> Study:
    """Gather every cell in or below the folder."""
    paths = sorted({file.parent for pattern in (CELL_FILE, "scores-*.json") for file in folder.rglob(pattern)})
    if not paths:
        raise FrapError(f"There are no cells in {folder}. Set study to the out of `frap study`.")
    names = [path.relative_to(folder).as_posix() for path in paths]
    read = [_read_cell(CellFolder(path)) for path in paths]
    cells = pd.DataFrame([{"cell": name, **cell} for name, (cell, _) in zip(names, read, strict=True)])
    cells["profiles"] = cells["profiles"].astype("Int64")
    labels, order = _methods(cells), cells.sort_values([*AXES, "cell"]).index
    cells = cells.rename(columns=COLUMNS)
    cells.insert(1, "method", labels)
    cells = cells.loc[order].reset_index(drop=True)
    rows = [{"cell": name, **row} for name, (_, own) in zip(names, read, strict=True) for row in own]
    scores = pd.DataFrame(rows, columns=None if rows else ["cell", "data_set", "converged", "hurst_ess", "r_hat"])
    scores = scores.reindex(columns=list(dict.fromkeys([*scores, "r_hat"])))  # fast fits have none
    fits = cells[["cell", "method", *(COLUMNS.get(name, name) for name in SETTINGS)]].merge(scores, on="cell")
    averaged = fits[fits["cell"].isin(cells["cell"][cells["status"] == "finished"])]
    if converged_only:
        averaged = averaged[averaged["converged"].astype(bool)]
    cells = cells.join(_means(averaged), on="cell")
    return Study(cells.fillna({"averaged": 0}).astype({"averaged": int}), fits, averaged)


def measures(fits: pd.DataFrame) -> list[str]:
    """The columns that are averaged over data sets."""
    return [name for name in fits.columns if name in MEASURES or name.startswith("remse_")]


def _read_cell(folder: CellFolder) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    settings: dict[str, Any] = dict.fromkeys(SETTINGS)
    rows: list[dict[str, Any]] = []
    try:
        if (record := folder.record()) is None:
            raise FrapError(f"Its {CELL_FILE} is gone. Run the study again to restore it.")
        settings = {name: record[name] for name in SETTINGS}
        for batch in range(len(batches(record))):
            rows += folder.scores(batch, record) or []
        problem = folder.failure()
        waiting = "failed" if problem else "unfinished" if folder.has_work() else "missing"
        status = "finished" if len(rows) == record["data_sets"] else waiting
    except (FrapError, OSError) as error:
        status, problem = "damaged", str(error)
    counts = {"fits": len(rows), "unconverged": sum(not row["converged"] for row in rows)}
    return {**settings, "status": status, "problem": problem or "", **counts}, rows


def _methods(cells: pd.DataFrame) -> list[str]:
    """Labels that tell apart the cells of one truth: the trend prior, and whatever else varies in the study."""
    varying = cells[[axis for axis in METHOD_AXES if axis != "trend" and cells[axis].nunique() > 1]]
    if (cells["method"] == "fast").any():  # it must never pass for exact
        varying = varying.assign(method=cells["method"])
    if cells.dropna(subset="function").duplicated(list(AXES)).any():  # the same cell in several studies
        varying = varying.assign(folder=cells["cell"].str.rpartition("/")[0])
    labels = [[f"{key}={column.iloc[row]}" for key, column in varying.items()] for row in range(len(cells))]
    return [", ".join([t, *rest]) if pd.notna(t) else "" for t, rest in zip(cells["trend"], labels, strict=True)]


def _means(fits: pd.DataFrame) -> pd.DataFrame:
    """For each cell: means over data sets, with Monte Carlo standard errors."""
    groups = fits.groupby("cell")
    columns = {"averaged": groups.size(), "median_hurst_ess": groups["hurst_ess"].median()}
    columns["worst_r_hat"] = groups["r_hat"].max()
    for name in measures(fits):
        columns |= {name: groups[name].mean(), f"{name}_mcse": groups[name].sem()}
    return pd.DataFrame(columns)
