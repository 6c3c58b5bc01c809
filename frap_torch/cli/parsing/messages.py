"""Errors as a line or two. Those of other libraries are told apart by type and attributes, never by wording."""

from __future__ import annotations

import re
import traceback
from collections.abc import Sequence

from hydra import initialize_config_dir
from hydra.errors import ConfigCompositionException, HydraException, MissingConfigException, OverrideParseException
from omegaconf.errors import ConfigAttributeError, ConfigKeyError, OmegaConfBaseException

from frap_torch.base.errors import FrapError, did_you_mean
from frap_torch.cli.parsing.arguments import CONF
from frap_torch.cli.parsing.keys import settings_hint, unknown_key

EXPECTED = (FrapError, HydraException, OmegaConfBaseException, OSError)
LAUNCHERS = ("joblib", "submitit")
_TYPED = {"True": "true", "False": "false", "None": "null"}
MAIN_KEYS = {"report": "fit", "collect": "study", "simulate": "out", "study": "out"}


class Refusal(BaseException):
    """Carries its cause past Hydra, which would add a line of its own or, in a callback, only warn and go on."""


def reason(error: BaseException, task: str) -> str:
    """Why a job failed, whatever the kind of error."""
    return explain(error, task) if isinstance(error, EXPECTED) else f"{type(error).__name__}: {error}"


def from_launcher(error: BaseException) -> bool:
    """Whether a launcher raised the error: a job was killed, or could not be submitted."""
    modules = [type(error).__module__]
    if isinstance(error, RuntimeError):  # what submitit raises where there is no Slurm
        modules += [frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_tb(error.__traceback__)][-1:]
    return any(module.partition(".")[0] in LAUNCHERS for module in modules)


def explain(error: BaseException, task: str, arguments: Sequence[str] = ()) -> str:
    """The cause and the mend."""
    if isinstance(error, FrapError):
        return re.sub(r"(?<=\w=)(True|False|None)\b", lambda found: _TYPED[found[0]], str(error))
    if isinstance(error, MissingConfigException) and error.missing_cfg_file:
        return _missing_config(error.missing_cfg_file, list(error.options or []))
    if isinstance(error, OSError):
        return f"{error}. Check the path, its permissions and the free space."
    if from_launcher(error):
        cause = " ".join(str(error).strip().splitlines()[:2])
        return (
            f"The launcher could not start or finish a job: {cause}\nCheck the memory, the time limit and, on Slurm, "
            "the logs in .submitit inside out. The same command continues from whatever was saved."
        )
    if isinstance(error, OverrideParseException):
        return f"{_unreadable(error.override, task)}\n{settings_hint(task)}"
    origin = error.__cause__ if isinstance(error, ConfigCompositionException) else None
    if isinstance(origin, ConfigAttributeError | ConfigKeyError) and origin.full_key:
        typed = (argument.partition("=")[0] for argument in arguments)  # the error's key ends at the first wrong part
        key = next((key for key in typed if key.startswith(f"{origin.full_key}.")), origin.full_key)
        with initialize_config_dir(str(CONF), version_base="1.3"):
            return unknown_key(key, task)
    return f"{str(error).strip() or origin}\n{settings_hint(task)}"


def _missing_config(path: str, options: list[str]) -> str:
    group, _, name = path.rpartition("/")
    if group == "hydra/launcher" and name.startswith(LAUNCHERS) and not any(o.startswith(LAUNCHERS) for o in options):
        return "This launcher is not installed. Install frap_torch with its cluster extra: frap_torch[cluster]."
    if not options:
        return f"There is no config named {path}. Check its spelling, and give its folder with --config-dir."
    return f"{name!r} is not a choice for {group}.{did_you_mean(name, options)} The choices are: {', '.join(options)}."


def _unreadable(argument: str, task: str) -> str:
    if "=" not in argument:
        return (
            f"Each argument is key=value. Did you mean {MAIN_KEYS.get(task, 'data.path')}={argument}? "
            'A value with spaces needs quotes: data.series="Pacific Wren".'
        )
    return f"Could not read {argument}. Write key=value, with a list as [a,b] and a mapping as {{name: value}}."
