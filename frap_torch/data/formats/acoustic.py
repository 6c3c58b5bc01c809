"""The tables of sound classifiers and editors. BirdNET's and OpenSoundscape's need only the general names."""

from __future__ import annotations

import re

from frap_torch.data.formats.declaration import Format, Lines, Rows, overruled

# BirdNET's settings and lists, a Song Meter's log and an AudioMoth's settings lie among the tables of a folder.
BY_PRODUCTS = re.compile(
    r".*((analy[sz]\w*|train)[_-]params\.csv|(\.|species_)list\.txt|error_log\.txt|_summary\.txt)|config\.txt",
    re.IGNORECASE,
)

# In a selection table of several recordings, the begin and end times run on from one recording to the next.
RAVEN = Format("Raven", ("begintime endtime",), {"begin": "begintime"}, layout="detections")


def _labels(lines: Lines) -> Rows:
    """Start, end and text; BirdNET adds a confidence. A line that opens with a backslash holds frequencies."""
    rows = [(number, line.split("\t")) for number, line in lines if line.strip() and not line.startswith("\\")]
    scored = all(len(row) == 4 and re.fullmatch(r"[\d.,]+\s*", row[3]) for _, row in rows)
    names = ["Scientific name", "Confidence"] if scored else []
    yield 0, ["Label start", "Label end", "Label", *names]
    for number, row in rows:
        start, end, label = [*row, "", ""][:3]
        # Audacity writes six decimals, under the computer's decimal mark, and never groups thousands.
        start, end = start.replace(",", "."), end.replace(",", ".")
        if scored:
            scientific, *common = re.split(", |_", label, maxsplit=1)
            yield number, [start, end, "".join(common) or scientific, scientific, row[3]]
        else:
            yield number, [start, end, label.strip() or "unlabelled"]


AUDACITY = Format(
    "Audacity",
    ("labelstart labelend",),
    {"offset": "labelstart", "end": "labelend"},
    layout="detections",
    opening=r"(?:\d+[.,]\d+\t\d+[.,]\d+|(?![01]\t[01]\t)\d+\t\d+)\t(?!(?i:na|nan|true|false)\s)[^\W\d]"
    r"|(?![01][.,]0+\t[01][.,]0+\s)\d+[.,]\d{6}\t\d+[.,]\d{6}(?:\t[^\t\n]*)?\r?(?:\n|$)",
    rewrite=_labels,
)


def _offset_to_add(offset: str, clock: str, file: str) -> str:
    """OFFSET counts only where TIME is still the start that the file's name gives."""
    return offset if offset and clock.replace(":", "").zfill(6) in file else "0"


_KALEIDOSCOPE = {"file": "infile", "site": "site sitename"} | {
    role: role for role in ("date", "time", "folder", "duration", "latitude", "longitude")
}
KALEIDOSCOPE = Format(
    "Kaleidoscope",
    ("autoid date time", "infile manualid date time"),
    _KALEIDOSCOPE | {"series": "autoid manualid", "confidence": "matchratio", "delay": "offset"},
    exclusive=True,
    layout="detections",
    cells={"autoid": (overruled, "manualid"), "offset": (_offset_to_add, "time infile")},
    not_species=frozenset({"", "noise", "noid"}),
    between_species=",",
    triggered=True,
    files=r"id\.csv",
)

# Its cluster analysis finds calls in long recordings. TOP1DIST is a distance there, but BirdNET's confidence.
CLUSTERS = Format(
    "Kaleidoscope's clusters",
    ("infile top1match top2match", "infile top1match manualid"),
    _KALEIDOSCOPE | {"series": "top1match", "offset": "offset"},
    exclusive=True,
    layout="detections",
    cells={"top1match": (overruled, "manualid")},
    not_species=frozenset({"", "noise"}),
    between_species=",",
    files=r"cluster\.csv",
)
FOR_KALEIDOSCOPE = Format("BirdNET", ("infile top1match top1dist",), {"series": "top1match", "confidence": "top1dist"})

TADARIDA = Format(
    "Tadarida",
    ("tadaridataxon",),
    {"series": "tadaridataxon", "confidence": "tadaridaprobabilite", "file": "nomdufichier donnee"}
    | {"offset": "tempsdebut", "end": "tempsfin"},
    layout="detections",
    cells={"tadaridataxon": (overruled, "validateurtaxon observateurtaxon")},
    not_species=frozenset({"", "noise"}),
    triggered=True,
)

POD = Format(
    "C-POD and F-POD",
    ("chunkend minson",),
    {"time": "chunkend", "value": "dpm", "effort": "minson", "deployment": "file"},
    exclusive=True,
    layout="detections",
)

FORMATS = (RAVEN, AUDACITY, CLUSTERS, FOR_KALEIDOSCOPE, KALEIDOSCOPE, TADARIDA, POD)
