"""`frap fit`, and the order of the work in every task that fits and reports."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from frap_torch.base.durations import duration
from frap_torch.base.errors import FrapError
from frap_torch.cli.config.inputs import Inputs, inputs_from
from frap_torch.cli.config.options import execution_from, output_folder
from frap_torch.cli.folders.exports import Exports
from frap_torch.cli.folders.layered import (
    LAYERED_FOLDER,
    assessor_for,
    job_stored_in,
    stored_assessment,
    warn_of_left_out,
)
from frap_torch.cli.folders.origins import describe_data, origin_of
from frap_torch.cli.folders.preparing import Outputs, check_outputs, is_fresh, prepared
from frap_torch.cli.folders.stored_fit import FIT, job_in_folder, run_in_folder, with_cautions
from frap_torch.cli.folders.stored_scan import SCAN, given_scan, stored_scan, update_scan
from frap_torch.cli.report import PAGE, output_names, write_outputs
from frap_torch.cli.scan import tell_verdicts
from frap_torch.engines.engine import Engine
from frap_torch.results.fit import Fit
from frap_torch.verdict.scanning import Scan, findings_of
from frap_torch.verdict.subject import Subject

log = logging.getLogger("frap_torch")


def run(cfg: DictConfig) -> None:
    """Scan each series and fit it, and write the verdicts, the fits, their tables and the report."""
    out = output_folder(cfg)
    check_outputs(out, outputs_of(out, [out], cfg, None), is_fresh(cfg))  # before a large file is read
    fit_and_report(inputs_from(cfg), out, cfg, {out: {}})


def fit_and_report(
    inputs: Inputs,
    out: Path,
    cfg: DictConfig,
    models: Mapping[Path, dict[str, Any]],
    *,
    then: Callable[[list[Fit]], str] = lambda fits: "",
    also: Sequence[Outputs] = (),
    unwanted: Sequence[Path] = (),
) -> None:
    """Check everything, scan, and then fit and report each model. They share the assessment, which lives in `out`.

    Args:
        inputs: as they were read.
        out: holds all the folders.
        cfg: the task's.
        models: for the folder of each, its changes to the config's settings.
        then: makes the outputs in `also` from the fits, and gives a sentence on them for each one's report.
        also: further outputs of the task.
        unwanted: see `prepared`.
    """
    outputs, origin, layered = [*outputs_of(out, models, cfg, inputs), *also], origin_of(*inputs), out / LAYERED_FOLDER
    jobs = {folder: job_in_folder(inputs, folder, cfg, changes) for folder, changes in models.items()}
    assessor = assessor_for(inputs, layered, cfg) if cfg.memory else None
    if assessor is not None and (known := known_scan(assessor.subject, out, cfg)) is not None:
        assessor.scan = known
    own = assessor.job if assessor else None
    if own is None or any(job.problem.identity() == own.problem.identity() for job in jobs.values()):
        own = job_stored_in(layered, inputs, cfg)
    jobs |= {} if own is None else {layered: own}
    unwanted = [*unwanted, *[layered] * (own is None and (layered / FIT).is_file())]
    with prepared(out, origin, jobs, outputs, fresh=is_fresh(cfg), unwanted=unwanted) as finished:
        if own is None and (layered / FIT).is_file():
            warn_of_left_out(layered)
        if assessor is not None:
            tell_verdicts(assessor.scan, origin, out)
        say_how_long([job for folder, job in jobs.items() if folder not in finished])

        def layered_fit(job: Engine) -> Fit:
            log.info("Fitting layered noise to %d series. memory=false leaves this out.", len(job.problem.values))
            return run_in_folder(job, layered, finished.get(layered))

        fits, memory, planned = [], None, len(findings_of(assessor.scan).needed) if assessor else 0
        for folder, changes in models.items():
            if len(models) > 1:
                log.info("Fitting with %s.", " ".join(f"{name}={value}" for name, value in changes.items()))
            fits.append(with_cautions(run_in_folder(jobs[folder], folder, finished.get(folder))))
        choice = then(fits)
        for folder, fit in zip(models, fits, strict=True):
            if assessor is None:
                memory = stored_assessment(fit, finished.get(layered), folder, cfg)
            else:
                memory = memory or assessor.result(fit, layered_fit)
            write_outputs(fit, folder, cfg, memory=memory, choice=choice)
        if memory is not None and (assessor is None or len(findings_of(memory.scan).needed) > planned):
            update_scan(memory.scan, origin, out)  # it may be new, or now have the replicates needed


def known_scan(subject: Subject, out: Path, cfg: DictConfig) -> Scan | None:
    """The one that the config names, or else any in the folder that can be used again."""
    if cfg.scan is None:
        return stored_scan(out, subject, execution_from(cfg), cfg.seed)
    return given_scan(cfg.scan, out, subject, execution_from(cfg))


def outputs_of(out: Path, folders: Iterable[Path], cfg: DictConfig, inputs: Inputs | None) -> list[Outputs]:
    """The page of a scan of the same events is in nobody's way, since that of the fit has all that it says."""
    if not isinstance(cfg.memory, bool):
        raise FrapError(f"memory must be true or false, not {cfg.memory!r}.")
    if cfg.scan is not None and not cfg.memory:
        raise FrapError("scan is set, but memory=false leaves the verdicts out. Add memory=true, or leave scan out.")
    names = output_names(cfg, cfg.memory, inputs is not None and inputs.have_effects)
    data, outputs = None if inputs is None else describe_data(inputs.events), []
    for folder in folders:
        scanned = Exports(folder, "scan").holds(PAGE, data)
        outputs.append(Outputs(folder, "fit", [name for name in names if name != PAGE or not scanned]))
    return [*outputs, Outputs(out, "scan", [SCAN] * cfg.memory)]


def say_how_long(jobs: list[Engine]) -> None:
    """Log an estimate."""
    if jobs:
        seconds = sum(job.seconds_needed() for job in jobs)
        time = f"about {duration(seconds, 1, 1)}" if seconds > 20 else "under a minute"
        log.info("The fits will take %s, and their checks come after. %s", time, jobs[0].delays)
