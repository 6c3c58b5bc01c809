"""A draft of a paper's methods: the parts that every page has."""

from __future__ import annotations

import platform
from importlib.metadata import version

import xarray as xr

from frap_torch.base.version import __version__
from frap_torch.report.exploration import describe
from frap_torch.report.page import Section, Text
from frap_torch.verdict.scanning import Scan, findings_of

PAPER = (
    "Chakraborty, A., Ovaskainen, O. and Dunson, D. B. Bayesian semiparametric long memory models for discretized "
    "event data. Annals of Applied Statistics 16(3), 2022, doi:10.1214/21-AOAS1546."
)


def scan_methods(scan: Scan) -> Text:
    """Its data, models, priors, computation and rule."""
    return Text(findings_of(scan).method, "Long memory.")


def scan_methods_section(scan: Scan) -> Section:
    """That of a scan by itself."""
    return section_of(scan.events, [scan_methods(scan)], [PAPER])


def section_of(events: xr.DataArray, steps: list[Text], references: list[str]) -> Section:
    """These steps, between the data and the software."""
    data = f"{describe(events)} Unrecorded intervals were treated as missing, not as silent."
    data += " The recorded time was inferred from the detections." * bool(events.attrs.get("effort_doubt"))
    software = (
        f"The report was made by frap_torch {__version__}, with Python {platform.python_version()}, PyTorch "
        f"{version('torch')} and arviz-stats {version('arviz-stats')}."
    )
    draft = Text("A draft to adapt for a paper. Its numbers are those of this run.")
    closing = [Text(software, "Software."), *[Text(" ".join(references), "References.")] * bool(references)]
    return Section("Methods", [draft, Text(data, "Data."), *steps, *closing])
