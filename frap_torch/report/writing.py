"""`write_report`: the page of a result, from Python."""

from __future__ import annotations

import json
import os
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from frap_torch.analysis.memory.assessment import Assessment
from frap_torch.analysis.synchrony.summary import Synchrony
from frap_torch.base.errors import FrapError, did_you_mean
from frap_torch.base.files import atomic_write, changing, checksum, user_path, write_text
from frap_torch.read.spreadsheet import write_csv
from frap_torch.report.between.synchrony_page import synchrony_page, synchrony_sections
from frap_torch.report.figure_files import figure_files
from frap_torch.report.fit.material import gather
from frap_torch.report.fit.sections import fit_sections, page_of
from frap_torch.report.memory.scan_page import scan_page, scan_sections
from frap_torch.report.options import FORMATS, ReportOptions
from frap_torch.report.page import Section
from frap_torch.results.fit import Fit
from frap_torch.verdict.scanning import Scan

RECORD = ".frap-figures.json"


def write_report(result: Any, path: str | os.PathLike[str], **options: Any) -> Path:
    """Write the page of a fit, an assessment, a scan or a synchrony, and return its path.

    An earlier page and its figures are replaced, once all the new files are whole.

    Args:
        result: what `fit`, `fit_mixed`, `assess_memory`, `scan`, `synchrony` or `load` returned.
        path: a name that ends in `.html`.
        options: those of `report.*` in the commands, such as `title` and `panels`. With `figures="pdf"` or `"svg"`,
            each figure and its numbers also go into a folder beside the page, such as `report-figures`.
    """
    known = [field.name for field in fields(ReportOptions) if field.name != "html"]
    for name in options.keys() - known:
        raise FrapError(f"A report has no option {name!r}.{did_you_mean(name, known)} Use: {', '.join(known)}.")
    if not isinstance(path, str | os.PathLike) or user_path(path).suffix.lower() not in (".html", ".htm"):
        raise FrapError(f"path must end in .html, as in 'report.html', and {str(path)!r} does not.")
    chosen, target = ReportOptions(**options), user_path(path)
    sections, page = _page(result, chosen)
    folder, written = target.with_name(f"{target.stem}-figures"), {}
    with changing(target.parent) as changes:
        with changes.replacing(target) as part:
            write_text(part, page)
        for earlier in _earlier_figures(folder):
            changes.remove(earlier)
        for name, content in figure_files(sections, chosen.figures) if chosen.figures else ():
            with changes.replacing(folder / name) as part:
                write_figure_file(part, content)
                written[name] = checksum(part)
        if written:
            with changes.replacing(folder / RECORD) as part:
                write_text(part, json.dumps({"format_version": 1, "files": written}, indent=1))
    return target


def _earlier_figures(folder: Path) -> list[Path]:
    """Those that are as an earlier call wrote them. Releases that kept no record wrote numbered pairs of files."""
    paths = [path for path in folder.glob("[0-9][0-9]*-*.*") if path.is_file()]
    try:
        files = json.loads((folder / RECORD).read_bytes())["files"]
        return [path for path in paths if files.get(path.name) == checksum(path)]
    except FileNotFoundError:
        drawn = [path for path in paths if path.suffix[1:] in FORMATS and path.with_suffix(".csv") in paths]
        drawn = [path for path in drawn if b"Matplotlib" in path.read_bytes()]
        return drawn + [path.with_suffix(".csv") for path in drawn]
    except (ValueError, KeyError, TypeError, AttributeError):
        return []


def write_figure_file(path: Path, content: bytes | pd.DataFrame) -> None:
    """Write one of `figure_files` atomically."""
    if isinstance(content, pd.DataFrame):
        flags = content.select_dtypes(["bool", "boolean"])  # R takes True for text, and TRUE for a logical
        spelled = {name: flags[name].map({True: "TRUE", False: "FALSE"}) for name in flags}
        write_csv(content.assign(**spelled).reset_index(drop=True), path)
        return
    with atomic_write(path) as file:
        file.write(content)


def _page(result: Any, options: ReportOptions) -> tuple[list[Section], str]:
    if isinstance(result, Synchrony):
        sections = synchrony_sections(result, options.panels)
        return sections, synchrony_page(sections, result, options.title)
    if isinstance(result, Scan):
        sections = scan_sections(result, panels=options.panels)
        return sections, scan_page(sections, result, options.title)
    if not isinstance(result, Fit | Assessment):
        kind = type(result).__name__
        raise FrapError(f"Expected a fit or the result of assess_memory, scan or synchrony, not a {kind}.")
    if isinstance(result, Assessment) and result.fit is None:
        sections = scan_sections(result.scan, panels=options.panels)
    else:
        fit, memory = (result, None) if isinstance(result, Fit) else (result.fit, result)
        assert fit is not None
        sections = fit_sections(gather(fit, options, memory, seed=fit.settings["seed"], device="auto"), options)
    return sections, page_of(sections, result.events, options)
