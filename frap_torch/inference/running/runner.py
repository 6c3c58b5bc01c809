"""Running a job to its end: progress, checkpoints, interruptions, and sampling on until a target is met."""

from __future__ import annotations

import logging
import signal
import time
from contextlib import closing
from typing import Any

import torch

from frap_torch.errors import FrapError
from frap_torch.inference.job import Job
from frap_torch.inference.results.diagnostics import meets_target, separate_models
from frap_torch.inference.results.fit import Fit
from frap_torch.inference.running.assembly import label_results
from frap_torch.inference.running.checkpoint import read_checkpoint, write_checkpoint
from frap_torch.inference.running.interrupts import STOP_SIGNALS, HeldSignals
from frap_torch.progress import Progress
from frap_torch.sampler.loop import Run

log = logging.getLogger("frap_torch")


def run_job(job: Job) -> list[Fit]:
    """One result for each of the job's inputs. After Ctrl-C they are partial; before any draw, it is re-raised."""
    checkpoint = job.execution.checkpoint
    identity = {**job.identity(), "device": job.device.type}  # random streams differ between kinds of device
    snapshot = read_checkpoint(checkpoint, identity) if checkpoint else None
    try:
        run = _start(job, snapshot)
        while _advance(run, job, identity):
            if not _extend(run, job):
                return label_results(job, run, partial=False)
    except torch.OutOfMemoryError as error:
        raise FrapError(f"{job.device} ran out of memory. Lower chains, or fit fewer series at a time.") from error
    if run.chains.iteration <= job.settings.warmup:
        raise KeyboardInterrupt
    return label_results(job, run, partial=True)


@torch.inference_mode()
def _start(job: Job, snapshot: dict[str, torch.Tensor] | None) -> Run:
    run = Run(job.start(), job.settings.draws)
    if snapshot is not None:
        run.restore(snapshot)
        log.info("Resuming from %s at iteration %d.", job.execution.checkpoint, run.chains.iteration)
    return run


@torch.inference_mode()
def _advance(run: Run, job: Job, identity: dict[str, Any]) -> bool:
    """Iterate until the run's arrays are full. Returns False if Ctrl-C came first."""
    execution = job.execution
    signals = (signal.SIGINT, *(STOP_SIGNALS if execution.checkpoint else ()))
    label = f"Sampling {len(run.active) * job.values.shape[1]} series x {job.settings.chains} chains"
    with closing(Progress(label, run.chains.iteration, run.end, execution.progress)) as progress:
        while not run.finished:
            due = time.monotonic() + execution.checkpoint_seconds
            with HeldSignals(signals) as held:
                while True:
                    run.step()
                    progress.advance()
                    if run.finished or held.received or time.monotonic() > due:
                        break
                if execution.checkpoint:
                    write_checkpoint(execution.checkpoint, identity, run.snapshot())
            if signal.SIGINT in held.received:
                return False
    return True


def _extend(run: Run, job: Job) -> bool:
    """Double the run of the data sets that miss the target ESS. Returns False if none does, or the cap is reached."""
    settings = job.settings
    if settings.target_ess is None or 2 * (run.end - settings.warmup) > settings.max_iterations:
        return False
    fits = label_results(job, run, partial=False)
    posteriors = [part for fit in fits for part in separate_models(fit.posterior).values()]
    short = [index for index in run.active.tolist() if not meets_target(posteriors[index], settings.target_ess)]
    if short:
        with torch.inference_mode():
            run.extend(short)
    return bool(short)
