"""The tables of a sweep's jobs, joined."""

from __future__ import annotations

import json
import logging
import warnings
from collections import defaultdict
from pathlib import Path
from typing import Any

import pandas as pd

from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.cli.folders.exports import Exports, exporting, tasks_in
from frap_torch.cli.folders.origins import Origin, digest
from frap_torch.cli.sweeps.jobs import FINISHED, FOLDERS, UNFINISHED, Job, jobs_in
from frap_torch.read.spreadsheet import defuse

log = logging.getLogger("frap_torch")

JOBS = "jobs.csv"
_UNKNOWN = Job("", "", {}, UNFINISHED, "It has no account of its settings. Running the sweep again adds one.")


def jobs_below(folder: Path) -> list[tuple[Path, Job]]:
    """Each job with its folder. One that a release up to 0.3.0 ran has only the record of its files."""
    return [
        (place, job)
        for place in sorted(folder.rglob(FOLDERS))
        for job in jobs_in(place).values()
        or ([_UNKNOWN] if tasks_in(place) and (place.parent / "multirun.yaml").exists() else [])
    ]


def join(jobs: list[tuple[Path, Job]], folder: Path, out: Path) -> None:
    """Write each table of the finished jobs as one, with a column for each swept setting, and list the other jobs."""
    swept, rows = _swept([job for _, job in jobs]), []
    labels: dict[Path, dict[str, Any]] = {}
    for place, job in jobs:
        label = {"job": str(place.relative_to(folder)), **{key: _cell(job.settings.get(key)) for key in swept}}
        rows.append({**label, "task": job.task, "status": job.status, "problem": job.problem})
        if job.status == FINISHED:
            labels.setdefault(place, label)
        else:
            log.info("%s", f"{job.status}: {label['job']} {' '.join(job.problem.splitlines())}".rstrip())
    sources = defaultdict(list)
    for place in labels:
        for name in {
            name for task in tasks_in(place) for name in Exports(place, task).files() if name.endswith(".csv")
        }:
            sources[name].append(place)
    names = [JOBS, *sorted(sources.keys() - {JOBS})]
    with exporting(out, "collect-jobs", names, Origin(source=digest(repr(names).encode()))) as exports:
        exports.table(JOBS, pd.DataFrame(rows))
        for name in names[1:]:
            table = _joined([(labels[place], _read(place / name)) for place in sources[name]])
            exports.text(name, table.to_csv(index=False, lineterminator="\r\n"))
        exports.announce()
    lacking = sum(job.status != FINISHED for _, job in jobs)
    log.info("%d of %d jobs are finished.", len(jobs) - lacking, len(jobs))
    if lacking:
        message = f"{lacking} of {len(jobs)} jobs are not in the tables. Run them again, or delete their folders."
        warnings.warn(message, FrapWarning, stacklevel=1)


def _swept(jobs: list[Job]) -> list[str]:
    """The settings that differ among the jobs of a task."""
    seen = defaultdict(set)
    for job in jobs:
        for key, value in job.settings.items():
            seen[key, job.task].add(repr(value))
    return list(dict.fromkeys(key for (key, _), values in sorted(seen.items()) if len(values) > 1))


def _cell(value: Any) -> Any:
    return value if value is None or isinstance(value, str | int | float) else json.dumps(value, ensure_ascii=False)


def _read(path: Path) -> pd.DataFrame:
    """As text, so that each cell is copied as it is."""
    try:
        return pd.read_csv(path, dtype=str, keep_default_na=False)
    except ValueError as error:
        raise FrapError(f"{path} is no longer a table. Delete it, and run its job again.") from error


def _joined(parts: list[tuple[dict[str, Any], pd.DataFrame]]) -> pd.DataFrame:
    """A setting that has the name of one of the table's columns becomes `setting.NAME`."""
    table = pd.concat([part for _, part in parts], ignore_index=True)
    labels = pd.DataFrame([{key: defuse(value) for key, value in label.items()} for label, _ in parts], dtype=object)
    labels = labels.loc[labels.index.repeat([len(part) for _, part in parts])].reset_index(drop=True)
    return pd.concat([labels.rename(columns=lambda key: f"setting.{key}" if key in table else key), table], axis=1)
