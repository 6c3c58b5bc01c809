"""Before any work: checking all that a run will touch, and marking what does not come from its inputs to go."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from typing import NamedTuple

from omegaconf import DictConfig

from frap_torch.base.errors import FrapError
from frap_torch.base.files import Changes
from frap_torch.cli.folders.exports import Exports, figures_folder, held, swap, tasks_in
from frap_torch.cli.folders.locks import claimed
from frap_torch.cli.folders.origins import Origin
from frap_torch.cli.folders.stored_fit import CHECKPOINT, FIT, stored_result, with_present_reading
from frap_torch.engines.engine import Engine
from frap_torch.results.fit import Fit

log = logging.getLogger("frap_torch")

EARLIER = "earlier"


class Outputs(NamedTuple):
    """The files that a task is about to write into a folder. Those that it wrote there before are its own too."""

    folder: Path
    task: str
    names: Sequence[str] = ()


def is_fresh(cfg: DictConfig) -> bool:
    """The checked `fresh`."""
    if not isinstance(cfg.fresh, bool):
        raise FrapError(f"fresh must be true or false, not {cfg.fresh!r}.")
    return cfg.fresh


def check_outputs(out: Path, outputs: Sequence[Outputs], fresh: bool) -> None:
    """Refuse a file that is in the way. A fresh start can move any that frap wrote."""
    for folder, task, names in outputs:
        exports = Exports(folder, task)
        exports.check(name for name in names if not exports.known(name))
        if not fresh:
            with _offering_a_fresh_start(out):
                exports.check(names)


@contextmanager
def _offering_a_fresh_start(out: Path) -> Iterator[None]:
    try:
        yield
    except FrapError as error:
        raise FrapError(f"{error}\nOr add fresh=true, which moves the earlier results to {out / EARLIER}.") from error


@contextmanager
def prepared(
    out: Path,
    inputs: Origin,
    jobs: Mapping[Path, Engine],
    outputs: Sequence[Outputs],
    *,
    fresh: bool,
    unwanted: Sequence[Path] = (),
) -> Iterator[dict[Path, Fit]]:
    """Hold the folders for this run, and give the fits that are finished. If anything is refused, nothing is changed.

    The block is one `swap`: the exports of other inputs stay until it ends, and all the new ones are whole.

    Args:
        out: holds all the folders.
        inputs: those of the run.
        jobs: by the folder of each one's fit.
        outputs: what the run will export.
        fresh: move aside what would be refused or removed. This run's own work stays, so that it can be resumed.
        unwanted: folders with results that this run does not cover. Only a fresh start touches them.
    """
    check_outputs(out, outputs, fresh)
    finished, others = {}, list(unwanted)
    for folder, job in jobs.items():
        try:
            with _offering_a_fresh_start(out):
                if (fit := stored_result(job, folder)) is not None:
                    finished[folder] = fit
        except FrapError:
            if not fresh:
                raise
            others.append(folder)
    present = inputs.with_fits(finished.values())
    with ExitStack() as locks:
        for folder in dict.fromkeys([out, *jobs, *(others if fresh else [])]):
            locks.enter_context(claimed(folder))
        if fresh:
            with swap(out) as moving:
                aside = _set_aside(out, present, outputs, others, moving.changes)
            if aside.exists():
                log.info("Moved the earlier results to %s.", aside)
        whole = locks.enter_context(swap(out))
        for folder, task, _ in outputs:
            if task in tasks_in(folder) and not Exports(folder, task).origin.lies_within(present):
                with held(folder, task) as exports:
                    exports.remove_all()
        if whole.displaces_results():
            log.info("%s holds results of other inputs, which go once the new ones are whole.", out)
        yield {folder: with_present_reading(fit, jobs[folder], folder) for folder, fit in finished.items()}


def _set_aside(
    out: Path, present: Origin, outputs: Sequence[Outputs], others: Sequence[Path], changes: Changes
) -> Path:
    """Move what is in the way into a new folder, and give its path."""
    places = (out / EARLIER / str(number) for number in count(1))
    aside = next(place for place in places if not place.is_file() and not any(map(Path.is_file, place.rglob("*"))))
    wanted = {(folder, task): names for folder, task, names in outputs}
    for folder in dict.fromkeys([*(one.folder for one in outputs), *others]):
        names = [name for (place, _), listed in wanted.items() if place == folder for name in listed]
        for place in (*(figures_folder(folder, task) for task in ("fit", "scan", "synchrony")), folder):
            for task in dict.fromkeys([*tasks_in(place), *(task for own, task in wanted if own == place)]):
                with held(place, task) as exports:
                    if (folder, task) in wanted:
                        stale = not exports.origin.lies_within(present)
                        leaving = exports.files(names) if stale else exports.edited()
                    elif exports.origin.data not in ("", present.data) or {*exports.files()} & {*names}:
                        leaving = exports.files()
                    else:  # of these events, and in nobody's way
                        leaving = exports.files() if folder in others and exports.origin.fits else []
                    exports.move(leaving, aside / place.relative_to(out))
    for path in (folder / name for folder in others for name in (CHECKPOINT, FIT)):
        changes.move(path, aside / path.relative_to(out))
    return aside
