"""Running a cell: batch by batch, skipping the finished ones and resuming the one that was cut short."""

from __future__ import annotations

import logging
from dataclasses import replace
from typing import Any

from frap_torch.analysis.compare.dic import estimate_dic
from frap_torch.base.errors import FrapError
from frap_torch.engines import engine_for
from frap_torch.problem.problem import Problem
from frap_torch.problem.settings import Execution
from frap_torch.study.cell import Cell, batches
from frap_torch.study.scores import score
from frap_torch.study.store import CellFolder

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
    record, rows, fitted = cell.record(), [], False
    folder.register(record)
    folder.clear_failure()
    try:
        for batch, numbers in enumerate(batches(record)):
            if (scores := folder.scores(batch, record)) is None:
                execution = Execution(
                    device=cell.device,
                    cores=cores or cell.threads,
                    progress=progress,
                    checkpoint=folder.checkpoint(batch),
                    checkpoint_seconds=checkpoint_seconds,
                )
                scores, fitted = _run_batch(cell, numbers, folder, execution), True
                folder.save_scores(batch, record, scores)
            folder.checkpoint(batch).unlink(missing_ok=True)
            rows += scores
    except Exception as error:
        message = str(error) if isinstance(error, FrapError) else f"{type(error).__name__}: {error}"
        folder.save_failure(message)
        log.info("%s failed.", folder.path)
        raise
    state, converged = "finished" if fitted else "already finished", sum(row["converged"] for row in rows)
    log.info("%s is %s: %d of %d fits converged.", folder.path, state, converged, len(rows))


def _run_batch(cell: Cell, numbers: range, folder: CellFolder, execution: Execution) -> list[dict[str, Any]]:
    truth = cell.truth
    data_sets = [truth.draw(number) for number in numbers]
    settings = replace(cell.settings, seed=truth.seed_for("chains", numbers.start))
    try:
        job = engine_for(Problem([data.events for data in data_sets], settings, cell.priors), execution)
    except FrapError as error:
        advice = " In a study, lower batch_gb." if len(numbers) > 1 else ""
        raise FrapError(f"{error}{advice}") from error
    fits, rows = job.fits(), []
    if fits[0].partial:
        raise KeyboardInterrupt
    for number, data, fit in zip(numbers, data_sets, fits, strict=True):
        row = {"data_set": number, **score(fit, data, truth), "ran_on": job.device.type}
        if cell.dic_draws is not None:
            dic = estimate_dic(fit, cell.dic_draws, None, truth.seed_for("dic", number), job.device)
            row |= {"dic": dic["dic"].item(), "dic_mcse": dic["mcse"].item()}
        if cell.save_fits:
            fit.save(folder.fit(number))
        rows.append(row)
    return rows
