"""A scan as groups of a saved file, in format 4. Each name in the file is spelled out here and in docs/reference.md.

The file holds what the scan showed, so no later rule or wording changes it. Only `plan` computes from it again.
"""

from __future__ import annotations

import json
import os
from collections.abc import Mapping

import numpy as np
import pandas as pd
import torch
import xarray as xr

from frap_torch.results.archive import FORMAT_VERSION, group_of, stamp, write_groups
from frap_torch.verdict.findings import Findings
from frap_torch.verdict.stored_format_3 import findings_of_format_3
from frap_torch.verdict.weighing.models import MODELS
from frap_torch.verdict.weighing.posterior import Posterior

SCAN, EVENTS, POSTERIOR = "scan", "scanned_data", "scan_posterior"  # groups
TABLE, BANDS, VARIANCES = "scan_table", "scan_bands", "scan_variances"
_KINDS = {"b": "bool", "i": "int64", "f": "float64"}
MODEL_NAMES = [f"{model.long or 'short'}+{model.shorts}" for model in MODELS]


def groups_of(events: xr.DataArray, seed: int, findings: Findings, kind: str) -> dict[str, xr.Dataset]:
    """`kind` is that of the result, "scan" or "assessment"."""
    attributes = {
        "result": kind,
        "revision": findings.revision,
        "seed": str(seed),  # which may not fit in 64 bits
        "method": findings.method,
        "covariates": json.dumps(findings.covariates),
        "checksums": json.dumps(findings.checksums),
        "replicates_needed": json.dumps(findings.needed),
    }
    data = events.to_dataset(name="events").copy()
    data["events"].encoding = {"zlib": True}
    return {
        SCAN: xr.Dataset(
            {} if findings.sites is None else {"sites": (("series", "replicate"), findings.sites)}, attrs=attributes
        ),
        EVENTS: data,
        TABLE: _stored_table(findings.table),
        BANDS: _stored_table(findings.bands),
        VARIANCES: _stored_table(findings.variances),
        POSTERIOR: _stored_posteriors(findings.posteriors),
    }


def write_alone(path: str | os.PathLike[str], groups: Mapping[str, xr.Dataset]) -> None:
    """A file with these groups, and no fit."""
    write_groups(path, {"/": xr.Dataset(attrs=stamp(FORMAT_VERSION)), **groups})


def parts_in(tree: xr.DataTree) -> tuple[xr.DataArray, int, Findings]:
    """The inverse of `groups_of`, and the same for a file of format 3."""
    head, events = group_of(tree, SCAN), group_of(tree, EVENTS)["events"]
    sites = head["sites"].to_numpy().astype(str) if "sites" in head else None
    if "about" in head.attrs:
        return events, *findings_of_format_3(head, events, sites)
    findings = Findings(
        table=_table_in(group_of(tree, TABLE)),
        bands=_table_in(group_of(tree, BANDS)),
        variances=_table_in(group_of(tree, VARIANCES)),
        method=head.attrs["method"],
        posteriors=_posteriors_in(group_of(tree, POSTERIOR)),
        sites=sites,
        covariates=tuple(json.loads(head.attrs["covariates"])),
        checksums=json.loads(head.attrs["checksums"]),
        revision=int(head.attrs["revision"]),
        needed=json.loads(head.attrs["replicates_needed"]),
    )
    return events, int(head.attrs["seed"]), findings


def _stored_table(table: pd.DataFrame) -> xr.Dataset:
    """Two variables, since each one takes HDF5 some milliseconds. A table without rows has only its columns."""
    kinds = {str(name): _KINDS.get(values.dtype.kind, "text") for name, values in table.items()}
    flat = table.reset_index()
    texts = ["series", *(name for name, kind in kinds.items() if kind == "text")]
    variables = {
        "texts": (("row", "text_column"), flat[texts].to_numpy(str)),
        "numbers": (("row", "number_column"), flat.drop(columns=texts).to_numpy(np.float64)),
    }
    return xr.Dataset(variables if len(table) else {}, attrs={"columns": json.dumps(kinds)})


def _table_in(stored: xr.Dataset) -> pd.DataFrame:
    kinds = json.loads(stored.attrs["columns"])
    if not stored:
        return pd.DataFrame([], pd.Index([], str, name="series"), list(kinds), float)
    texts, numbers = (iter(stored[name].to_numpy().T) for name in ("texts", "numbers"))
    columns = {"series": next(texts)}
    columns |= {name: next(texts) if kind == "text" else next(numbers).astype(kind) for name, kind in kinds.items()}
    return pd.DataFrame(columns).set_index("series")


def _stored_posteriors(posteriors: Mapping[str, Posterior]) -> xr.Dataset:
    if not (each := list(posteriors.values())):
        return xr.Dataset()
    variables = {
        "log_evidence": (("series", "model"), [one.log_evidence for one in each]),
        "log_evidence_mcse": (("series", "model"), [one.errors for one in each]),
        "points": (("series", "model", "dimension", "particle"), np.stack([one.points.numpy() for one in each])),
        "window": ("series", [one.window for one in each]),
    }
    return xr.Dataset(variables, {"series": list(posteriors), "model": MODEL_NAMES})


def _posteriors_in(stored: xr.Dataset) -> dict[str, Posterior]:
    if not stored:
        return {}
    stored = stored.sel(model=MODEL_NAMES)
    names = "series", "log_evidence", "log_evidence_mcse", "points", "window"
    return {
        str(name): Posterior(log_evidence=evidence, errors=errors, points=torch.from_numpy(points), window=int(window))
        for name, evidence, errors, points, window in zip(*(stored[one].to_numpy() for one in names), strict=True)
    }
