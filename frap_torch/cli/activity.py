"""`frap activity`."""

from __future__ import annotations

import logging

from omegaconf import DictConfig

from frap_torch.analysis.memory.assessment import Assessor, Unplanned
from frap_torch.cli.config.inputs import inputs_from
from frap_torch.cli.config.options import execution_from, output_folder, plain, priors_from, settings_from
from frap_torch.cli.config.resolving import as_config
from frap_torch.cli.fit import known_scan, outputs_of, say_how_long
from frap_torch.cli.folders.origins import origin_of
from frap_torch.cli.folders.preparing import check_outputs, is_fresh, prepared
from frap_torch.cli.folders.stored_fit import CHECKPOINT, run_in_folder, with_cautions
from frap_torch.cli.report import write_outputs
from frap_torch.cli.scan import tell_verdicts
from frap_torch.problem.settings import Settings

log = logging.getLogger("frap_torch")


def run(cfg: DictConfig) -> None:
    """Scan each series, fit those that have enough events with layered noise, and write the tables and the report."""
    out, cfg = output_folder(cfg), as_config(plain(cfg) | {"memory": True})
    check_outputs(out, outputs_of(out, [out], cfg, None), is_fresh(cfg))  # before a large file is read
    inputs, execution = inputs_from(cfg), execution_from(cfg, out / CHECKPOINT)
    assessor, origin = (
        Assessor(*inputs, Settings(**settings_from(cfg)), priors_from(cfg), execution),
        origin_of(*inputs),
    )
    if (known := known_scan(assessor.subject, out, cfg)) is not None:
        assessor.scan = known
    jobs = {} if assessor.job is None else {out: assessor.job}
    with prepared(out, origin, jobs, outputs_of(out, [out], cfg, inputs), fresh=is_fresh(cfg)) as finished:
        tell_verdicts(assessor.scan, origin, out)
        if assessor.job is None:
            log.info("No series has enough events for a fit.")
            return
        say_how_long([] if finished else [assessor.job])
        fit = with_cautions(run_in_folder(assessor.job, out, finished.get(out)))
        write_outputs(fit, out, cfg, memory=Unplanned(assessor.scan.events, fit, assessor.scan))
