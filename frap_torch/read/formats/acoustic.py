"""The tables of sound classifiers and editors. BirdNET's and OpenSoundscape's need only the general names."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace

from frap_torch.read.formats.declaration import Format, Lines, Rows, confirmed_by, overruled

# BirdNET's settings and lists, a Song Meter's log and an AudioMoth's settings lie among the tables of a folder.
BY_PRODUCTS = re.compile(
    r".*((analy[sz]\w*|train)[_-]params\.csv|(\.|species_)list\.txt|error_log\.txt|_summary\.txt)|config\.txt",
    re.IGNORECASE,
)

# In a selection table of several recordings, the begin and end times run on from one recording to the next.
RAVEN = Format(
    "Raven",
    ("begintime endtime",),
    {"begin": "begintime", "shown time": "begindatetime beginclocktime", "shown date": "begindate"},
    layout="detections",
)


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
    derived={"review": (confirmed_by, "manualid")},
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
    derived={"review": (confirmed_by, "manualid")},
    not_species=frozenset({"", "noise"}),
    between_species=",",
    files=r"cluster\.csv",
)
FOR_KALEIDOSCOPE = Format("BirdNET", ("infile top1match top1dist",), {"series": "top1match", "confidence": "top1dist"})
# Tables of other programs that Kaleidoscope can open need no more than this.
MATCHES = replace(CLUSTERS, name="Kaleidoscope", signatures=("infile top1match",), files=None)


def _without_species(name: str, species: str) -> str:
    """SonoBat can append the species to a file's name, where it would pass for a site."""
    return name.replace(f"-{species}.", ".")


SONOBAT = Format(
    "SonoBat",
    ("filename sppaccp",),
    {"series": "sppaccp", "confidence": "prob"},
    layout="detections",
    cells={"sppaccp": (overruled, "speciesmanualid")}
    | dict.fromkeys(("path", "filename"), (_without_species, "sppaccp")),
    derived={"review": (confirmed_by, "speciesmanualid")},
    not_species=frozenset({"", "x"}),
    triggered=True,
)

TADARIDA = Format(
    "Tadarida",
    ("tadaridataxon",),
    {"series": "tadaridataxon", "confidence": "tadaridaprobabilite", "file": "nomdufichier donnee"}
    | {"offset": "tempsdebut", "end": "tempsfin"},
    layout="detections",
    cells={"tadaridataxon": (overruled, "validateurtaxon observateurtaxon")},
    derived={"review": (confirmed_by, "validateurtaxon observateurtaxon")},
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


def _birdnet_go(tables: Mapping[str, list[str]]) -> tuple[str, str] | None:
    """Both of its schemas keep a person's verdicts in a table apart. A source's address may hold a password."""
    if {"detected_at", "label_id"} <= set(tables.get("detections", ())) and "labels" in tables:
        name, kind = "detections", "detection"
        columns = ["d.detected_at", "l.scientific_name"]
        columns += [
            f"d.{each}" for each in ("confidence", "latitude", "longitude", "source_id") if each in tables[name]
        ]
        source = "detections d LEFT JOIN labels l ON l.id = d.label_id"
    elif {"source_node", "scientific_name"} <= set(tables.get("notes", ())):
        name, kind, columns, source = "notes", "note", ["d.*"], "notes d"
    else:
        return None
    if f"{kind}_reviews" in tables:
        columns.append("r.verified")
        source += f" LEFT JOIN {kind}_reviews r ON r.{kind}_id = d.id"
    return name, f"SELECT {', '.join(columns)} FROM {source} ORDER BY d.id"


def _as_written_clock(stamp: str) -> str:
    """Its date and time have no UTC offset, but its end has."""
    return re.sub(r"(?<=\d)(Z|[+-]\d\d:\d\d)$", "", stamp)


BIRDNET_GO = Format(
    "BirdNET-Go",
    ("detectedat scientificname", "sourcenode scientificname"),
    {"time": "detectedat", "recorder": "sourceid"},
    layout="detections",
    cells={"endtime": (_as_written_clock, "")},
    query=_birdnet_go,
)

CHIRPITY = Format(
    "Chirpity",
    ("detectionstart latinname",),
    {
        "time": "detectionstart",
        "end": "detectionend",
        "series": "commonname",
        "scientific": "latinname",
        "site": "place",
    }
    | {role: role for role in ("file", "latitude", "longitude")},
    exclusive=True,
    layout="detections",
)

BTO = Format(
    "the BTO Acoustic Pipeline",
    ("actualdate surveydate time species",),
    {"date": "actualdate", "file": "originalfilename recordingfilename"},
    layout="detections",
    not_species=frozenset({"", "no id", "noise"}),
    triggered=True,
)

ARBIMON = Format("Arbimon", ("recording songtype x1 x2",), {"offset": "x1", "end": "x2"}, layout="detections")

VESPER = Format(
    "Vesper",
    ("date recordingstart recordinglength detectiontime",),
    {"date": "date", "time": "recordingstart", "offset": "detectiontime", "recording length": "recordinglength"}
    | {"series": "species", "site": "site"},
    exclusive=True,
    layout="detections",
    not_species=frozenset({"", "noise"}),
    anchored=True,
    nightly=True,
)


def _tagged_once(method: str) -> str:
    span = {"1SPT": "task", "1SPM": "minute"}.get(method)
    return f"each animal was tagged only once in a {span} ({method}), so later calls are read as silence." * bool(span)


WILDTRAX = Format(
    "WildTrax",
    ("recordingdatetime speciescode detectiontime", "recordingdatetime speciescode tagstarttime"),
    {"time": "recordingdatetime", "offset": "detectiontime tagstarttime", "recording length": "taskduration"}
    | {"series": "speciescommonname speciescode", "scientific": "speciesscientificname", "duration": "tagduration"}
    | {"site": "location", "latitude": "latitude", "longitude": "longitude"},
    exclusive=True,
    layout="detections",
    derived={"caution": (_tagged_once, "taskmethod")},
    not_species=frozenset({""}),  # a task in which nothing was heard has the species NONE
    anchored=True,
)

# The `duration` of its detectors' tables is in samples in some versions.
PAMGUARD = Format("PAMGuard", ("utc utcmilliseconds",), {"time": "utc"}, exclusive=True, layout="detections")

FORMATS = {
    "audacity": (AUDACITY,),
    "kaleidoscope": (CLUSTERS, FOR_KALEIDOSCOPE, KALEIDOSCOPE, MATCHES),
    "sonobat": (SONOBAT,),
    "tadarida": (TADARIDA,),
    "pod": (POD,),
    "birdnet-go": (BIRDNET_GO,),
    "raven": (RAVEN,),  # after BirdNET-Go, whose older database has a begin and an end time too
    "chirpity": (CHIRPITY,),
    "bto": (BTO,),
    "arbimon": (ARBIMON,),
    "vesper": (VESPER,),
    "wildtrax": (WILDTRAX,),
    "pamguard": (PAMGUARD,),
}
