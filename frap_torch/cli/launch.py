"""Running a task under Hydra, with errors and warnings as short lines."""

from __future__ import annotations

import os
import re
import sys
import warnings
from importlib import import_module
from pathlib import Path

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from frap_torch.errors import FrapError

PACKAGE = Path(__file__).resolve().parents[1]
CONF = PACKAGE / "conf" if (PACKAGE / "conf").is_dir() else PACKAGE.parent / "conf"  # installed, or a checkout
PATH_KEYS = ("data.path", "data.recordings", "out", "fit")
INTERRUPTED = 130


def launch(task: str, arguments: list[str]) -> int:
    """Run the task and return the exit status. With HYDRA_FULL_ERROR=1, errors keep their tracebacks."""
    verbose = os.environ.get("HYDRA_FULL_ERROR") == "1"
    os.environ["HYDRA_FULL_ERROR"] = "1"  # Hydra then passes errors on instead of printing them
    sweep = "-m" in arguments or "--multirun" in arguments
    sys.argv = [f"frap {task}", *(quote_path(argument, sweep) for argument in arguments)]
    try:
        hydra.main(config_path=str(CONF), config_name=task, version_base="1.3")(run_task)()
    except KeyboardInterrupt:
        print("frap: interrupted. The same command continues from whatever was saved.", file=sys.stderr)
        return INTERRUPTED
    except (FrapError, HydraException, OmegaConfBaseException, OSError, MemoryError) as error:
        if verbose:
            raise
        print(f"frap: error: {explain(error, task)}", file=sys.stderr)
        return 2
    return 0


def run_task(cfg: DictConfig) -> None:
    """One job. Launchers call this in other processes."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *details: print(f"frap: warning: {message}", file=sys.stderr)
        import_module(f"frap_torch.cli.{HydraConfig.get().job.config_name}").run(cfg)


def quote_path(argument: str, sweep: bool) -> str:
    """Keep a file name as text, whatever Hydra's grammar would make of its commas, brackets, accents or digits."""
    key, _, value = argument.partition("=")
    if key not in PATH_KEYS or value in ("", "null") or value[0] in "'\"" or "${" in value or (sweep and "," in value):
        return argument
    escaped = re.sub(r"(\\*)('|$)", lambda match: 2 * match[1] + (match[2] and "\\'"), os.path.expanduser(value))
    return f"{key}='{escaped}'"


def explain(error: BaseException, task: str) -> str:
    """The error in a line or two."""
    if isinstance(error, FrapError):
        return str(error)
    if isinstance(error, MemoryError):
        return "The machine ran out of memory. Lower sampler.draws or sampler.chains, or fit fewer series at a time."
    if isinstance(error, OSError):
        return f"{error}. Check the path, its permissions and the free space."
    text = str(error).split("Config search path")[0].strip()
    if unknown := re.match(r"Could not override '([^']*)'\.\s+To append to your config", text):
        text = f"{unknown[1]} is not a setting of this task."
    return f"{text}\n`frap {task} --help` lists the settings."
