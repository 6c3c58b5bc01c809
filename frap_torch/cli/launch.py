"""Running a task under Hydra, with errors and warnings as short lines."""

from __future__ import annotations

import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import chdir, contextmanager, nullcontext
from typing import Any

import hydra
from hydra.conf import HydraConf
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from frap_torch.base.errors import FrapError
from frap_torch.base.memory import naming_lack_of_memory
from frap_torch.cli.config.imports import import_modules, load_task
from frap_torch.cli.config.resolving import as_config, resolved
from frap_torch.cli.parsing.arguments import CONF, for_hydra
from frap_torch.cli.parsing.keys import check_keys
from frap_torch.cli.parsing.messages import EXPECTED, Refusal, explain, from_launcher, reason
from frap_torch.cli.sweeps.jobs import Folders, accounting, job_of
from frap_torch.cli.sweeps.planning import planning
from frap_torch.cli.workers import passing_on_signals, sharing_gpus, take_gpu, this_sweep_process

log = logging.getLogger("frap_torch")

INTERRUPTED = 130


def launch(task: str, arguments: list[str]) -> int:
    """Run the task and return the exit status. With HYDRA_FULL_ERROR=1, errors keep their tracebacks."""
    verbose = os.environ.get("HYDRA_FULL_ERROR") == "1"
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then passes errors on instead of printing them
    try:
        sys.argv = [f"frap {task}", *for_hydra(arguments)]
        run_hydra(task, arguments)
    except KeyboardInterrupt:
        print("frap: interrupted. The same command continues from whatever was saved.", file=sys.stderr)
        return INTERRUPTED
    except Exception as error:
        if verbose or not (isinstance(error, EXPECTED) or from_launcher(error)):
            raise
        print(f"frap: error: {explain(error, task, arguments)}", file=sys.stderr)
        return 2
    return 0


def run_hydra(task: str, arguments: list[str]) -> None:
    """Hand `sys.argv` to Hydra."""

    def job(cfg: DictConfig) -> None:
        run_task(task, cfg)

    try:
        with passing_on_signals(), sharing_gpus(), planning(task, arguments):
            hydra.main(config_path=str(CONF), config_name=task, version_base="1.3")(job)()
    except Refusal as refusal:
        raise refusal.__cause__ or refusal from None


def run_task(task: str, cfg: DictConfig) -> None:
    """One job. Launchers call this in other processes."""
    about, process = HydraConfig.get(), this_sweep_process()
    with warnings.catch_warnings(), process.job() if process else nullcontext():
        warnings.showwarning = lambda message, *details: print(f"frap: warning: {message}", file=sys.stderr)
        try:
            import_modules(cfg, about.runtime.cwd)
            check_keys(values := resolved(cfg), task)
            surroundings = _in_sweep if about.mode == RunMode.MULTIRUN else _alone
            with surroundings(task, values, about) as changes, naming_lack_of_memory():
                load_task(task).run(as_config(values | changes))
        except Exception as error:
            if about.mode == RunMode.MULTIRUN:
                logging.getLogger("submitit").setLevel(logging.WARNING)  # or its log would say that the job completed
                log.error("frap: error: %s", reason(error, task), exc_info=not isinstance(error, EXPECTED))
            elif isinstance(error, EXPECTED):
                raise Refusal from error
            raise


@contextmanager
def _alone(task: str, values: dict[str, Any], about: HydraConf) -> Iterator[dict[str, Any]]:
    """Hydra uses a launcher only in a sweep. One for this machine would change nothing."""
    if not about.launcher._target_.endswith((".BasicLauncher", ".JoblibLauncher", ".LocalLauncher")):
        raise FrapError(
            f"hydra/launcher={about.runtime.choices['hydra/launcher']} takes effect only in a sweep, so this would run "
            "here. Add -m, also for a single job. Its results go into a folder inside out."
        )
    yield {}


@contextmanager
def _in_sweep(task: str, values: dict[str, Any], about: HydraConf) -> Iterator[dict[str, Any]]:
    """Gives the job's own folder as `out`. Paths mean what they meant to the plan, whatever `hydra.job.chdir` says."""
    with chdir(about.runtime.cwd) if about.job.chdir else nullcontext():
        job = None if task == "study" else job_of(task, values)  # a cell keeps its own account
        overrides: Any = OmegaConf.to_container(about.overrides.task)
        folder = job and Folders().of(job, values, overrides, about.job.config_name)
        with accounting(job, folder, values) if job and folder else nullcontext():
            if values.get("device") in ("auto", "cuda"):
                load_task(task)
                take_gpu(about.job.num)
            yield {} if folder is None else {"out": str(folder)}
