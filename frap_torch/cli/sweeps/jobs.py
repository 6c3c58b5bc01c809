"""A job of a sweep: the folder that follows from its settings, and the account that it keeps there."""

from __future__ import annotations

import hashlib
import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.types import RunMode
from omegaconf import OmegaConf

from frap_torch.base.errors import FrapError
from frap_torch.base.files import user_path, write_text
from frap_torch.cli.config.resolving import as_config, resolved
from frap_torch.cli.parsing.arguments import CONF, PATH_KEYS, spellings
from frap_torch.cli.parsing.keys import SECTIONS
from frap_torch.cli.parsing.messages import reason

FORMAT_VERSION = 1
IGNORED = ("out", "fresh", "cores", "progress", "checkpoint_seconds")  # they change no result
FOLDERS = f"*_{'[0-9a-f]' * 8}/"
UNFINISHED, FINISHED, FAILED = "unfinished", "finished", "failed"


@dataclass(frozen=True)
class Job:
    """What TASK-job.json holds."""

    task: str
    mark: str  # a checksum of the settings that are not at their defaults
    settings: dict[str, Any]
    status: str = UNFINISHED
    problem: str = ""

    def save(self, folder: Path) -> None:
        """Write the account."""
        content = {"format_version": FORMAT_VERSION, **asdict(self)}
        write_text(folder / f"{self.task}-job.json", json.dumps(content, indent=1, ensure_ascii=False))


def jobs_in(folder: Path) -> dict[str, Job]:
    """By task, those whose account can be read. Tasks with the same settings share a folder, as they may an `out`."""
    found = {}
    for path in sorted(folder.glob("*-job.json")):
        with suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
            content = json.loads(path.read_bytes())
            if content.pop("format_version") <= FORMAT_VERSION and isinstance(content["settings"], dict):
                found[content["task"]] = Job(**content)
    return found


def job_of(task: str, values: dict[str, Any]) -> Job:
    """The job with this resolved config."""
    settings = _settings(values)
    return Job(task, _mark(json.dumps(_changed(task, settings), sort_keys=True)), settings)


def _settings(values: dict[str, Any]) -> dict[str, Any]:
    """Those that decide the results, by their keys as they are typed, and with one spelling for each path."""
    flat = {key: value for key, value in values.items() if key not in (*SECTIONS, *IGNORED)}
    flat |= {f"{section}.{key}": value for section in SECTIONS for key, value in values.get(section, {}).items()}
    for key in PATH_KEYS:
        if (given := flat.get(key)) is not None:
            flat[key] = [str(Path(str(one))) for one in given] if isinstance(given, list) else str(Path(str(given)))
    return dict(json.loads(json.dumps(flat, default=str)))


def _changed(task: str, settings: dict[str, Any]) -> dict[str, Any]:
    """Leaving the defaults out keeps a job's folder when a release adds a setting."""
    usual = _defaults(task)
    return {key: value for key, value in sorted(settings.items()) if repr(value) != repr(usual.get(key))}


@cache
def _defaults(task: str) -> dict[str, Any]:
    """The package's own, whatever folders of configs this run has."""
    return _settings(
        resolved(ConfigLoaderImpl(create_config_search_path(str(CONF))).load_configuration(task, [], RunMode.RUN))
    )


def _mark(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8]


class Folders:
    """Finds each job's folder. It lists an `out` at most once."""

    def __init__(self) -> None:
        self._by_mark = cache(_by_mark)

    def of(self, job: Job, values: dict[str, Any], overrides: Sequence[str], config_name: str | None) -> Path | None:
        """The one inside `out` that holds the job, or else a new one. Without `out`, the task chooses or refuses."""
        if values.get("out") in (None, "") or (out := user_path(str(values["out"]))).is_file():
            return None
        if (named := out / f"{_name(job)}_{job.mark}").exists():
            return named
        released = _released_marks(overrides) if config_name == job.task else []
        there = self._by_mark(out)
        return next((there[mark] for mark in (job.mark, *released) if mark in there), named)


def _by_mark(out: Path) -> dict[str, Path]:
    return {
        next((job.mark for job in jobs_in(folder).values()), folder.name[-8:]): folder
        for folder in sorted(out.glob(FOLDERS))
    }


def _name(job: Job) -> str:
    parts = []
    for key, value in _changed(job.task, job.settings).items():
        shown = "-".join(Path(value).parts[-2:]) if key in PATH_KEYS and isinstance(value, str) else str(value)
        words = re.sub(r"[^\w.]+", "-", shown).strip("-")
        parts.append(f"{re.sub(r'^(data|sampler|report)[.]', '', key)}-{words[-60:]}")
    return re.sub(r"[^\w.-]+", "-", "_".join(parts) or "defaults").encode()[:200].decode(errors="ignore")


def _released_marks(overrides: Sequence[str]) -> list[str]:
    """Releases up to 0.3.0 named a folder after the text of its overrides, in which quotes came and went."""
    choices: list[list[str]] = [[]]
    for override in overrides:
        if override.partition("=")[0] not in IGNORED:
            choices = [[*earlier, text] for earlier in choices for text in spellings(override)]
    return [_mark(repr(sorted(choice))) for choice in choices]


def register(job: Job, folder: Path, values: dict[str, Any]) -> None:
    """Make this the job's folder. From now on it counts as unfinished, unless it has finished before."""
    write_text(folder / f"{job.task}-config.yaml", OmegaConf.to_yaml(as_config(values)))
    if (earlier := jobs_in(folder).get(job.task)) is None or earlier.status == FAILED:
        job.save(folder)


@contextmanager
def accounting(job: Job, folder: Path, values: dict[str, Any]) -> Iterator[None]:
    """Note how the job ends."""
    register(job, folder, values)
    try:
        yield
    except Exception as error:
        with suppress(FrapError):  # the disk may be the cause
            replace(job, status=FAILED, problem=reason(error, job.task)).save(folder)
        raise
    replace(job, status=FINISHED).save(folder)
