"""Running a task under Hydra, with errors and warnings as short lines."""

from __future__ import annotations

import gc
import os
import sys
import warnings
from contextlib import nullcontext
from functools import cache
from importlib import import_module
from types import ModuleType

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from frap_torch.base.memory import naming_lack_of_memory
from frap_torch.cli.config.imports import import_modules
from frap_torch.cli.parsing.arguments import CONF, for_hydra
from frap_torch.cli.parsing.keys import check_keys
from frap_torch.cli.parsing.messages import EXPECTED, explain, from_launcher
from frap_torch.cli.workers import passing_on_signals, sharing_gpus, take_gpu, this_sweep_process

INTERRUPTED = 130


class Refusal(BaseException):
    """Carries its cause past Hydra, which would add a line of its own or, in a callback, only warn and go on."""


def launch(task: str, arguments: list[str]) -> int:
    """Run the task and return the exit status. With HYDRA_FULL_ERROR=1, errors keep their tracebacks."""
    verbose = os.environ.get("HYDRA_FULL_ERROR") == "1"
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then passes errors on instead of printing them
    try:
        sys.argv = [f"frap {task}", *for_hydra(arguments)]
        run_hydra(task)
    except KeyboardInterrupt:
        print("frap: interrupted. The same command continues from whatever was saved.", file=sys.stderr)
        return INTERRUPTED
    except Exception as error:
        if verbose or not (isinstance(error, EXPECTED) or from_launcher(error)):
            raise
        print(f"frap: error: {explain(error, task, arguments)}", file=sys.stderr)
        return 2
    return 0


def run_hydra(task: str) -> None:
    """Hand `sys.argv` to Hydra."""
    try:
        with passing_on_signals(), sharing_gpus():
            hydra.main(config_path=str(CONF), config_name=task, version_base="1.3")(run_task)()
    except Refusal as refusal:
        raise refusal.__cause__ or refusal from None


def run_task(cfg: DictConfig) -> None:
    """One job. Launchers call this in other processes."""
    job, sweep, process = HydraConfig.get().job, HydraConfig.get().mode == RunMode.MULTIRUN, this_sweep_process()
    with warnings.catch_warnings(), process.job() if process else nullcontext():
        warnings.showwarning = lambda message, *details: print(f"frap: warning: {message}", file=sys.stderr)
        if sweep and cfg.get("device") in ("auto", "cuda"):
            take_gpu(job.num)
        try:
            import_modules(cfg, HydraConfig.get().runtime.cwd)
            check_keys(cfg, str(job.config_name))
            with naming_lack_of_memory():
                load_task(job.config_name).run(cfg)
        except EXPECTED as error:
            if sweep:
                raise
            raise Refusal from error


@cache
def load_task(task: str) -> ModuleType:
    """The task's module. What its imports create lasts, and scanning that for garbage would cost seconds."""
    gc.disable()
    try:
        return import_module(f"frap_torch.cli.{task}")
    finally:
        gc.freeze()
        gc.enable()
