"""The scan that lies in a folder: saved beside its table, and used again while it is of the present inputs."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from frap_torch.analysis.memory.assessment import Assessment
from frap_torch.api import load
from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.base.files import user_path
from frap_torch.cli.folders.exports import Exports, exporting
from frap_torch.cli.folders.origins import Origin, digest
from frap_torch.problem.settings import Execution
from frap_torch.verdict.scanning import Scan, part_of
from frap_torch.verdict.subject import Subject

log = logging.getLogger("frap_torch")

SCAN, SAVED_SCAN = "scan.csv", "scan.nc"


def _scan_in(path: Path) -> Scan:
    with warnings.catch_warnings(action="ignore", category=FrapWarning):  # an outdated one is not used
        found = load(path)
    found = found.scan if isinstance(found, Assessment) else found
    if not isinstance(found, Scan):
        raise FrapError(f"{path} holds a fit, and no scan. Name the {SAVED_SCAN} that frap scan wrote.")
    return found


def given_scan(setting: object, out: Path, subject: Subject, execution: Execution) -> Scan:
    """The subject's part of the scan that the setting `scan` names, as a file or as its folder."""
    path = user_path(str(setting))
    path = path / SAVED_SCAN if path.is_dir() else path
    if not path.is_file():
        raise FrapError(f"There is no file {path}. Set scan to the folder that frap scan wrote, or leave it out.")
    whole = _scan_in(path)
    found = part_of(whole, subject, execution)
    if len(found.table) < len(whole.table) and path.parent.resolve() == out.resolve():
        raise FrapError(f"{path} has more series than this fit, whose scan would replace it. Choose another out.")
    log.info("The verdicts are those of %s.", path)
    return found


def stored_scan(folder: Path, subject: Subject, execution: Execution, seed: int | None = None) -> Scan | None:
    """The folder's own, if it is of this subject and by the present method, and has any `seed` that is asked for."""
    with suppress(FrapError):
        if seed in (None, (found := _scan_in(folder / SAVED_SCAN)).seed):
            return part_of(found, subject, execution)
    return None


@contextmanager
def keeping_scan(found: Scan, inputs: Origin, out: Path, names: list[str]) -> Iterator[Exports]:
    """Write the scan and its table. Any other of `names` is for the caller to write."""
    with exporting(out, "scan", names, replace(inputs, source=digest(found.table.to_csv().encode()))) as exports:
        exports.table(SCAN, found.table)
        if exports.may_write(SAVED_SCAN):
            with exports.replacing(SAVED_SCAN) as path:
                found.save(path)
        else:  # earlier releases left the name to the user
            message = f"{out / SAVED_SCAN} is not this command's, so it was left as it is, and the scan is not saved."
            warnings.warn(message, FrapWarning, stacklevel=1)
        yield exports


def update_scan(found: Scan, inputs: Origin, out: Path) -> None:
    """Write the scan again, if the folder has the unchanged table of a scan of these events."""
    exports = Exports(out, "scan")
    if exports.holds(SCAN, inputs.data):
        with warnings.catch_warnings(action="ignore", category=FrapWarning), keeping_scan(found, inputs, out, [SCAN]):
            pass
