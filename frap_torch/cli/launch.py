"""Running a task under Hydra, with errors and warnings as short lines."""

from __future__ import annotations

import gc
import os
import re
import sys
import warnings
from contextlib import nullcontext
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from frap_torch.cli.keys import check_keys
from frap_torch.cli.workers import passing_on_signals, take_gpu, this_worker
from frap_torch.errors import FrapError

PACKAGE = Path(__file__).resolve().parents[1]
CONF = PACKAGE / "conf" if (PACKAGE / "conf").is_dir() else PACKAGE.parent / "conf"  # installed, or a checkout
PATH_KEYS = ("data.path", "data.recordings", "out", "fit", "study")
SWEEP_FLAGS = ("-m", "--multirun", "hydra.mode=MULTIRUN")
INTERRUPTED = 130
EXPECTED = (FrapError, HydraException, OmegaConfBaseException, OSError, MemoryError)
BAD_GROUP = "Config group override must be"  # Hydra raises a plain ValueError for this
LAUNCHERS = ("joblib", "submitit")


class Refusal(BaseException):
    """Carries its cause past Hydra, which would add a line of its own or, in a callback, only warn and go on."""


def launch(task: str, arguments: list[str]) -> int:
    """Run the task and return the exit status. With HYDRA_FULL_ERROR=1, errors keep their tracebacks."""
    verbose = os.environ.get("HYDRA_FULL_ERROR") == "1"
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then passes errors on instead of printing them
    sweep = any(argument in SWEEP_FLAGS for argument in arguments)
    arguments = sorted(arguments, key=lambda argument: argument not in SWEEP_FLAGS[:2])  # Hydra refuses -m in between
    sys.argv = [f"frap {task}", *(quote_path(argument, sweep) for argument in arguments)]
    try:
        run_hydra(task)
    except KeyboardInterrupt:
        print("frap: interrupted. The same command continues from whatever was saved.", file=sys.stderr)
        return INTERRUPTED
    except Exception as error:
        if verbose or not (isinstance(error, EXPECTED) or from_launcher(error) or str(error).startswith(BAD_GROUP)):
            raise
        print(f"frap: error: {explain(error, task)}", file=sys.stderr)
        return 2
    return 0


def run_hydra(task: str) -> None:
    """Hand `sys.argv` to Hydra."""
    try:
        with passing_on_signals():
            hydra.main(config_path=str(CONF), config_name=task, version_base="1.3")(run_task)()
    except Refusal as refusal:
        raise refusal.__cause__ or refusal from None


def run_task(cfg: DictConfig) -> None:
    """One job. Launchers call this in other processes."""
    job, sweep, worker = HydraConfig.get().job, HydraConfig.get().mode == RunMode.MULTIRUN, this_worker()
    with warnings.catch_warnings(), worker.job() if worker else nullcontext():
        warnings.showwarning = lambda message, *details: print(f"frap: warning: {message}", file=sys.stderr)
        if sweep and cfg.get("device") in ("auto", "cuda"):
            take_gpu(job.num)
        try:
            check_keys(cfg, str(job.config_name))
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


def quote_path(argument: str, sweep: bool) -> str:
    """Keep a file name as text, whatever Hydra's grammar would make of its commas, brackets, accents or digits."""
    key, _, value = argument.partition("=")
    if key not in PATH_KEYS or value in ("", "null") or value[0] in "'\"" or "${" in value or (sweep and "," in value):
        return argument
    escaped = re.sub(r"(\\*)('|$)", lambda match: 2 * match[1] + (match[2] and "\\'"), os.path.expanduser(value))
    return f"{key}='{escaped}'"


def from_launcher(error: BaseException) -> bool:
    """Whether a launcher raised the error: a job was killed, or could not be submitted."""
    return type(error).__module__.partition(".")[0] in LAUNCHERS or str(error).startswith('Could not detect "srun"')


def explain(error: BaseException, task: str) -> str:
    """The error in a line or two."""
    if isinstance(error, FrapError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The machine ran out of memory. Lower sampler.draws or sampler.chains, or fit fewer series at a time."
    if isinstance(error, OSError):
        return f"{error}. Check the path, its permissions and the free space."
    if from_launcher(error):
        cause = " ".join(str(error).strip().splitlines()[:2])
        return (
            f"The launcher could not start or finish a job: {cause}\nCheck the memory, the time limit and, on Slurm, "
            "the logs in .submitit inside out. The same command continues from whatever was saved."
        )
    if str(error).startswith(BAD_GROUP):
        return "A group of settings was given a value. Change one setting in it, such as sampler.draws=2000."
    text = str(error).split("Config search path")[0].strip()
    if re.search(r"Could not (find|load) 'hydra/launcher/(joblib|submitit_\w+)'", text):
        return "This launcher is not installed. Install frap_torch with its cluster extra: frap_torch[cluster]."
    if unknown := re.match(r"Could not override '([^']*)'\.\s+To append to your config", text):
        text = f"{unknown[1]} is not a setting of this task."
    elif bare := re.match(r"Error parsing override '([^'=]*)'\n", text):
        key = {"report": "fit", "collect": "study", "simulate": "out", "study": "out"}.get(task, "data.path")
        text = f"Each argument is key=value. Did you mean {key}={bare[1]}?"
    return f"{text}\n`frap {task} --help` lists the settings."
