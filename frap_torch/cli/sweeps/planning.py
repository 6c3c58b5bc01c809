"""Hydra's basic sweeper, with a plan before the jobs and a count of their failures after them."""

from __future__ import annotations

import io
import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stderr
from typing import Any, ClassVar

from hydra._internal.core_plugins.basic_sweeper import BasicSweeper, BasicSweeperConf
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig, OmegaConf

from frap_torch.base.errors import FrapError
from frap_torch.base.files import write_text
from frap_torch.cli.config.imports import load_task
from frap_torch.cli.config.resolving import as_config
from frap_torch.cli.folders.sweep_record import record_path
from frap_torch.cli.parsing.arguments import for_hydra
from frap_torch.cli.parsing.keys import check_keys
from frap_torch.cli.parsing.messages import EXPECTED, reason
from frap_torch.cli.sweeps.foreseeing import foreseen
from frap_torch.cli.sweeps.jobs import Folders, job_of, register

log = logging.getLogger("frap_torch")

MOST_NAMED = 10  # failures in the closing count


class PlanningSweeper(Sweeper):
    """The plan composes each job's config in place of Hydra's own check that it can be composed."""

    task: ClassVar[str]
    as_swept: ClassVar[Mapping[str, str]]

    def __init__(self, max_batch_size: int | None, params: object = None) -> None:
        self._batch_size = max_batch_size

    def setup(self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        self._config = config
        self._launcher = Plugins.instance().instantiate_launcher(hydra_context, task_function, config)

    def sweep(self, arguments: list[str]) -> None:
        jobs = plan(self.task, self._config, sweep_jobs(self._config, self.as_swept))
        if (path := record_path(self._config)) is not None:
            write_text(path, OmegaConf.to_yaml(self._config))
        returns: list[JobReturn] = []
        for batch in BasicSweeper.split_overrides_to_chunks(jobs, self._batch_size):
            returns += self._launcher.launch(batch, initial_job_idx=len(returns))
        _count_failures(self.task, jobs, returns)


@contextmanager
def planning(task: str, arguments: list[str]) -> Iterator[None]:
    """Put the sweeper in the place of Hydra's, which takes a class of another name only from `hydra_plugins`.

    A config can start a sweep without -m, and the commas in `arguments` then part values too.
    """
    typed = [one for one in arguments if not one.startswith(("-", "out="))]
    PlanningSweeper.task = task
    PlanningSweeper.as_swept = {for_hydra([one])[0]: for_hydra(["-m", one])[1] for one in typed}
    classes = Plugins.instance().class_name_to_class
    basic, classes[BasicSweeperConf._target_] = classes[BasicSweeperConf._target_], PlanningSweeper
    try:
        yield
    finally:
        classes[BasicSweeperConf._target_] = basic


def sweep_jobs(config: DictConfig, as_swept: Mapping[str, str] = {}) -> list[list[str]]:
    """The overrides of each job."""
    params: Any = OmegaConf.to_container(config.hydra.sweeper, resolve=True)
    typed: Any = OmegaConf.to_container(config.hydra.overrides.task)
    lines = for_hydra(["-m", *(f"{key}={values}" for key, values in (params["params"] or {}).items())])[1:]
    parser = OverridesParser.create(GlobalHydra.instance().config_loader())
    overrides = parser.parse_overrides([*lines, *(as_swept.get(one, one) for one in typed)])
    for override in (one for one in overrides if one.is_sweep_override()):
        if override.key_or_group == "experiment":
            raise FrapError("Each experiment is a sweep of its own. Run them one by one; they can share out.")
        if override.is_discrete_sweep() and not list(override.sweep_string_iterator()):
            raise FrapError(
                f"{override.input_line} gives no value. List the values with commas. "
                "glob() chooses among the configs of a group, such as function, and not among files."
            )
    return BasicSweeper.split_arguments(overrides, None)[0]


def plan(task: str, config: DictConfig, jobs: list[list[str]]) -> list[list[str]]:
    """Give each job its folder, so that one that never runs is missed, and leave out those that repeat another.

    Nothing is written unless every config can be resolved and, in a study, every cell can run.
    """
    cells = None
    if task == "study":
        load_task(task)
        from frap_torch.cli.sweeps.cells import Cells

        cells = Cells()
    folders, places = Folders(), []
    distinct: dict[object, list[str]] = {}
    for overrides, values in zip(jobs, foreseen(config, jobs), strict=True):
        work = object()
        if values is not None:
            check_keys(values, task)
            if cells is not None:
                work = cells.add(as_config(values))
            else:
                job = job_of(task, values)
                work = (folder := folders.of(job, values, overrides, config.hydra.job.config_name)) or job.mark
                places += [] if folder is None or work in distinct else [(job, folder, values)]
        if (first := distinct.setdefault(work, overrides)) is not overrides:
            log.info("%s is the same work as %s, and is left out.", _label(overrides, jobs), _label(first, jobs))
    for place in places:
        register(*place)
    if cells is not None:
        cells.register()
        log.info("The sweep has %d cells.", len(distinct))
    return list(distinct.values())


def _label(job: Sequence[str], jobs: Sequence[Sequence[str]]) -> str:
    """The overrides that are swept."""
    return " ".join(one for one in job if any(one not in other for other in jobs)) or "The job"


def _count_failures(task: str, jobs: Sequence[Sequence[str]], returns: Sequence[JobReturn]) -> None:
    errors, lines = [], []
    for job, returned in zip(jobs, returns, strict=True):
        try:
            with redirect_stderr(io.StringIO()):  # or Hydra would add a line of its own
                _ = returned.return_value
        except Exception as error:
            errors.append(error)
            lines.append(f"  {_label(job, jobs)}: {' '.join(reason(error, task).splitlines())}")
    if not errors:
        return
    more = [f"  And {len(lines) - MOST_NAMED} more, which `frap collect` lists."] if len(lines) > MOST_NAMED else []
    count = "\n".join([f"{len(errors)} of {len(jobs)} jobs failed.", *lines[:MOST_NAMED], *more])
    for defect in (error for error in errors if not isinstance(error, EXPECTED)):
        defect.add_note(count)
        raise defect
    raise FrapError(count) from errors[0]
