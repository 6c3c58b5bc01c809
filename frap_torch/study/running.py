"""Running a cell: each estimator in turn, skipping what is finished and resuming what was cut short."""

from __future__ import annotations

import logging
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

from frap_torch.analysis.checks.predictive import predictive_check
from frap_torch.analysis.compare.dic import estimate_dic
from frap_torch.base.errors import FrapError
from frap_torch.engines import engine_for
from frap_torch.problem.problem import checked_observations
from frap_torch.problem.settings import Execution
from frap_torch.study.cell import Cell, batches
from frap_torch.study.estimators import FIT, Estimator
from frap_torch.study.scores import score
from frap_torch.study.store import CellFolder
from frap_torch.study.truth import DataSet

log = logging.getLogger("frap_torch")


def run_cell(
    cell: Cell,
    folder: CellFolder,
    *,
    cores: int | None = None,
    progress: bool = False,
    checkpoint_seconds: float = 60.0,
) -> None:
    """Finish the cell in its folder. A failure is noted there before it is raised."""
    record = folder.register(cell.record())
    folder.clear_failure()
    before = len(list(folder.rows(record)))
    try:
        cores = cores or cell.threads
        execution = Execution(device=cell.device, cores=cores, progress=progress, checkpoint_seconds=checkpoint_seconds)
        for estimator in cell.estimators:
            if estimator.name == FIT:
                _fit(cell, record, folder, execution)
            else:
                _estimate(cell, estimator, record, folder, execution)
    except Exception as error:
        message = str(error) if isinstance(error, FrapError) else f"{type(error).__name__}: {error}"
        folder.save_failure(message)
        log.info("%s failed.", folder.path)
        raise
    rows = list(folder.rows(record))
    outcomes = (_outcome(one.name, [row for name, row in rows if name == one.name]) for one in cell.estimators)
    log.info(
        "%s is %s: %s.", folder.path, "already finished" if len(rows) == before else "finished", "; ".join(outcomes)
    )


def _outcome(name: str, rows: list[dict[str, Any]]) -> str:
    if failures := [row["failure"] for row in rows if "failure" in row]:
        return f"{name} failed on {len(failures)} of {len(rows)} data sets ({failures[0]})"
    if name == FIT:
        return f"{sum(row['converged'] for row in rows)} of {len(rows)} fits converged"
    return f"{name} ran on {len(rows)} data sets"


def _estimate(
    cell: Cell, estimator: Estimator, record: dict[str, Any], folder: CellFolder, execution: Execution
) -> None:
    rows, due = folder.estimates(estimator.name, record), time.monotonic() + execution.checkpoint_seconds
    saved = len(rows)
    try:
        for number in range(len(rows), record["data_sets"]):
            rows.append(estimator.row(cell.truth, number, execution))
            if time.monotonic() > due:
                folder.save_estimates(estimator.name, record, rows)
                saved, due = len(rows), time.monotonic() + execution.checkpoint_seconds
    finally:
        if len(rows) > saved:
            folder.save_estimates(estimator.name, record, rows)


def _fit(cell: Cell, record: dict[str, Any], folder: CellFolder, execution: Execution) -> None:
    for batch, numbers in enumerate(batches(record)):
        if folder.scores(batch, record) is None:
            data_sets = {number: cell.truth.draw(number) for number in numbers}
            rows = {number: refusal for number, data in data_sets.items() if (refusal := _refusal(cell, data))}
            if usable := {number: data for number, data in data_sets.items() if number not in rows}:
                rows |= _run_batch(cell, usable, folder, replace(execution, checkpoint=folder.checkpoint(batch)))
            folder.save_scores(batch, record, [{"data_set": number, **rows[number]} for number in numbers])
        folder.checkpoint(batch).unlink(missing_ok=True)


def _refusal(cell: Cell, data: DataSet) -> dict[str, Any]:
    """The row of a data set that no fit would take, which must not stop the rest of its batch."""
    try:
        checked_observations(data.events, data.covariates, data.groups, cell.settings)
    except FrapError as error:
        return {"failure": str(error), "data_checksum": data.checksum()}
    return {}


def _run_batch(
    cell: Cell, data_sets: dict[int, DataSet], folder: CellFolder, execution: Execution
) -> dict[int, dict[str, Any]]:
    truth = cell.truth
    try:
        problem = cell.problem(list(data_sets.values()), seed=truth.seed_for("chains", min(data_sets)))
        job = engine_for(problem, execution)
    except FrapError as error:
        advice = " In a study, lower batch_gb." if len(data_sets) > 1 else ""
        raise FrapError(f"{error}{advice}") from error
    if folder.fresh:
        try:
            job.has_checkpoint()
        except FrapError:
            folder.set_aside([Path(str(execution.checkpoint))])
    fits, rows = job.fits(), {}
    if fits[0].partial:
        raise KeyboardInterrupt
    for (number, data), fit in zip(data_sets.items(), fits, strict=True):
        row = rows[number] = {**score(fit, data, truth), "ran_on": job.device.type}
        if cell.dic_draws is not None:
            dic = estimate_dic(fit, cell.dic_draws, None, truth.seed_for("dic", number), job.device)
            row |= {"dic": dic["dic"].item(), "dic_mcse": dic["mcse"].item()}
        if cell.predictive_check:
            passed = predictive_check(fit, seed=truth.seed_for("check", number))["fits"].all()
            row["verdict"] = "good fit" if passed else "poor fit"
        if cell.save_fits:
            fit.save(folder.fit(number))
    return rows
