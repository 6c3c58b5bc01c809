"""Reading a study's folder into tables of its cells, its fits and all its estimates."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from frap_torch.base.errors import FrapError
from frap_torch.study.cell import AXES, DESIGN_AXES, METHOD_AXES
from frap_torch.study.estimators import FIT, NUMBERS
from frap_torch.study.store import CELL_FILE, EARLIER, CellFolder

MEASURES = ("hurst_mean", "coverage", "width", "remse", "prob_mse", "weight_mae")
COLUMNS = {"method": "inference"}  # the tables' own `method` is a label
PARAMETER = "truth.parameters."  # and its name, for the column of each
SETTINGS = (
    *(axis for axis in AXES if axis != "truth_parameters"),
    "chains",
    "warmup",
    "draws",
    "target_ess",
    "data_sets",
)
AS_ESTIMATE = dict(zip(("hurst_mean", "hurst_lower", "hurst_upper"), NUMBERS, strict=True))  # from a fit's scores
OUTCOME = ("data_set", *NUMBERS, "verdict", "failure", "converged", "data_checksum")


class Study(NamedTuple):
    """Each table names the `cell`, its `method` and its `SETTINGS`."""

    cells: pd.DataFrame  # every cell, with its `status`; only a finished one has means and their errors
    fits: pd.DataFrame  # every finished fit, with its scores
    averaged: pd.DataFrame  # the fits that enter means
    estimates: pd.DataFrame  # the `OUTCOME` of each estimator on each data set, and the scan's own columns
    estimators: dict[str, list[str]]  # by cell
    converged_only: bool


def read_study(folder: Path, *, converged_only: bool = False) -> Study:
    """Gather every cell in or below the folder, but not the work that `fresh` moved aside."""
    found = {file.parent for pattern in (CELL_FILE, "scores-*.json") for file in folder.rglob(pattern)}
    paths = sorted(path for path in found if path.parent.name != EARLIER or path.parent.parent not in found)
    if not paths:
        raise FrapError(f"There are no cells in {folder}. Set study to the out of `frap study`.")
    read = {path.relative_to(folder).as_posix(): _read_cell(CellFolder(path)) for path in paths}
    cells = pd.DataFrame([{"cell": name, **cell} for name, (cell, _) in read.items()])
    cells = cells.astype({"profiles": "Int64", "tau": float, "hurst": float, "unrecorded": float, "data_sets": "Int64"})
    parameters = [name for name in cells if name.startswith(PARAMETER)]
    cells = cells[list(dict.fromkeys(["cell", "truth", *parameters, *cells]))]
    labels, order = _methods(cells), cells.sort_values([*_axes(cells), "cell"], key=_sortable).index
    cells = cells.rename(columns=COLUMNS)
    cells.insert(1, "method", labels)
    cells = cells.loc[order].reset_index(drop=True)
    rows = [(cell, name, row) for cell, (_, own) in read.items() for name in own for row in own[name]]
    scores = [{"cell": cell, **row} for cell, name, row in rows if name == FIT and "failure" not in row]
    fits = _with_settings(cells, scores, ("data_set", "converged", "hurst_ess", "r_hat"))  # fast fits have no R-hat
    outcomes = [{"cell": cell, "estimator": name, **_outcome(name, row)} for cell, name, row in rows]
    estimates = _with_settings(cells, outcomes, ("estimator", *OUTCOME))
    averaged = fits[fits["cell"].isin(cells["cell"][cells["status"] == "finished"])]
    if converged_only:
        averaged = averaged[averaged["converged"].astype(bool)]
    cells = cells.join(_means(averaged), on="cell").fillna({"averaged": 0}).astype({"averaged": int})
    return Study(cells, fits, averaged, estimates, {cell: list(own) for cell, (_, own) in read.items()}, converged_only)


def design_axes(table: pd.DataFrame) -> list[str]:
    """The columns that say what a row's truth is. They leave out what is always absent, or 0, or a single series."""
    optional = [*(name for name in table if name.startswith(PARAMETER)), "unrecorded"]
    varies = table.groupby("truth")[optional].nunique(dropna=False).gt(1).any()
    axes = ["truth", *(name for name in optional if varies[name] or table[name].dropna().ne(0).any()), *DESIGN_AXES]
    return [name for name in axes if table[name].notna().any() and (name != "series" or table[name].gt(1).any())]


def of_the_paper(table: pd.DataFrame) -> pd.DataFrame:
    """The rows whose truth is complete fractional noise."""
    return table[(table["truth"] == "fgn") & (table["unrecorded"] == 0)]


def measures(fits: pd.DataFrame) -> list[str]:
    """The columns that are averaged over data sets."""
    return [name for name in fits.columns if name in MEASURES or name.startswith("remse_")]


def _read_cell(folder: CellFolder) -> tuple[dict[str, Any], dict[str, list[dict[str, Any]]]]:
    settings: dict[str, Any] = dict.fromkeys(SETTINGS)
    rows: dict[str, list[dict[str, Any]]] = {FIT: []}
    try:
        if (record := folder.record()) is None:
            raise FrapError(f"Its {CELL_FILE} is gone. Run the study again to restore it.")
        values = {name: record[name] for name in SETTINGS} | {"function": record["function"] or None}
        values |= {PARAMETER + name: value for name, value in record["truth_parameters"].items()}
        settings = {name: str(value) if isinstance(value, list | dict) else value for name, value in values.items()}
        rows = {name: [] for name in record["estimators"]}
        for name, row in folder.rows(record):
            rows[name].append(row)
        problem = folder.failure()
        waiting = "failed" if problem else "unfinished" if folder.has_work() else "missing"
        status = "finished" if all(len(own) == record["data_sets"] for own in rows.values()) else waiting
    except (FrapError, OSError) as error:
        status, problem = "damaged", str(error)
    converged = [row["converged"] for row in rows.get(FIT, []) if "failure" not in row]
    counts = {"fits": len(converged), "unconverged": converged.count(False)}
    return {**settings, "status": status, "problem": problem or "", **counts}, rows


def _outcome(estimator: str, row: dict[str, Any]) -> dict[str, Any]:
    named = {AS_ESTIMATE.get(key, key): value for key, value in row.items()}
    return {key: value for key, value in named.items() if estimator != FIT or key in OUTCOME}


def _with_settings(cells: pd.DataFrame, rows: list[dict[str, Any]], always: tuple[str, ...]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=None if rows else ["cell"])
    table = table.reindex(columns=list(dict.fromkeys([*table, *always])))
    return cells.loc[:, :"data_sets"].merge(table, on="cell")


def _axes(cells: pd.DataFrame) -> list[str]:
    return [*design_axes(cells), "profiles", *METHOD_AXES]


def _sortable(column: pd.Series) -> pd.Series:
    """A user's parameter may be a number in one cell and text in another."""
    return column.map(str, na_action="ignore") if column.dtype == object else column


def _methods(cells: pd.DataFrame) -> list[str]:
    """Labels that tell apart the cells of one truth: the trend prior, and whatever else varies in the study."""
    known = cells.dropna(subset="truth")
    varying = cells[[axis for axis in METHOD_AXES if axis != "trend" and known[axis].nunique(dropna=False) > 1]]
    if (cells["method"] == "fast").any():  # it must never pass for exact
        varying = varying.assign(method=cells["method"])
    if known.duplicated(_axes(cells)).any():  # the same cell in several studies
        varying = varying.assign(folder=cells["cell"].str.rpartition("/")[0])
    texts = varying.astype(object).where(varying.notna(), "null")
    labels = [[f"{key}={column.iloc[row]}" for key, column in texts.items()] for row in range(len(cells))]
    return [", ".join([t, *rest]) if pd.notna(t) else "" for t, rest in zip(cells["trend"], labels, strict=True)]


def _means(fits: pd.DataFrame) -> pd.DataFrame:
    """For each cell: means over data sets, with Monte Carlo standard errors."""
    groups = fits.groupby("cell")
    columns = {"averaged": groups.size(), "median_hurst_ess": groups["hurst_ess"].median()}
    columns["worst_r_hat"] = groups["r_hat"].max()
    for name in measures(fits):
        columns |= {name: groups[name].mean(), f"{name}_mcse": groups[name].sem()}
    return pd.DataFrame(columns)
