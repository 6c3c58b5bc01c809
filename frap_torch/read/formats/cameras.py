"""Camera traps: their records, and their tables of deployments."""

from __future__ import annotations

import re

from frap_torch.read.formats.declaration import CONFIRMED, UNSEEN, Format, certain_if_empty

_PLACE = {
    "site": "locationname placename locationid station stationid site siteid sitename",
    "deployment": "deploymentid",
    "latitude": "latitude lat",
    "longitude": "longitude lon long",
}


def _unless_blank(name: str, blank: str, genus: str, species: str) -> str:
    return "" if blank.casefold() in ("1", "1.0", "true", "yes") else name or _binomial(genus, species)


def _binomial(genus: str, species: str) -> str:
    return f"{genus} {species}".strip() if genus != species else genus


def _with_time(date: str, time: str) -> str:
    return f"{date} {time}" if ":" in time and ":" not in date else date


def _unless_by_computer(author: str) -> str:
    """Whoever approves or edits an identification becomes its author."""
    return "" if author.casefold() in ("", "na", "computer vision") else CONFIRMED


def _classified(kind: str, method: str) -> str:
    return UNSEEN if kind == "unclassified" else CONFIRMED if method == "human" else ""


def _clock_known_wrong(issues: str) -> str:
    caution = "this deployment's times are known to be wrong. Mend them, or leave its site out with site=."
    return caution * (issues.casefold() in ("true", "1"))


WILDLIFE_INSIGHTS = Format(
    "Wildlife Insights",
    ("deploymentid genus species", "deploymentid commonname isblank", "deploymentid witaxonid"),
    {"series": "commonname", "scientific": "genus", "time": "timestamp starttime", "end": "endtime"}
    | {"confidence": "cvconfidence"}
    | _PLACE,
    exclusive=True,  # its `location` is the address of an image, and its `class` is Mammalia
    layout="detections",
    cells={
        "commonname": (_unless_blank, "isblank genus species"),
        "genus": (_binomial, "species"),
        "cvconfidence": (certain_if_empty, ""),
    },
    derived={"review": (_unless_by_computer, "identifiedby")},
    not_species=frozenset({"", "blank", "no cv result", "unknown", "unknown species", "vehicle"}),
    triggered=True,
    files=r"(images|sequences).*\.csv",
    companion="deployments.csv",
)

# Observations that are blank, of a vehicle, unknown or unclassified have no scientific name. The same
# pictures may be classified one by one and as events, and only events are meant to exclude one another.
CAMTRAP_DP = Format(
    "Camtrap DP",
    ("deploymentid scientificname eventstart", "deploymentid scientificname observationtype"),
    {"scientific": "scientificname", "time": "eventstart timestamp", "end": "eventend"}
    | {"confidence": "classificationprobability classificationconfidence", "level": "observationlevel"}
    | _PLACE,
    exclusive=True,  # its `count` is optional
    layout="detections",
    cells=dict.fromkeys(("classificationprobability", "classificationconfidence"), (certain_if_empty, "")),
    derived={"review": (_classified, "observationtype classificationmethod")},
    not_species=frozenset({""}),
    triggered=True,
    files=r"observations\.csv(\.gz)?",
    companion="deployments.csv",
)

MEDIA = Format(
    "Camtrap DP",
    ("mediaid deploymentid timestamp filemediatype",),
    {"time": "timestamp"},
    layout="detections",
    refusal="lists pictures, blank ones too. Give the observations.csv beside it.",
)

CAMTRAPR = Format(
    "camtrapR",
    ("species datetimeoriginal",),
    {"series": "species", "time": "datetimeoriginal"} | _PLACE | {"deployment": ""},
    exclusive=True,  # the cameras of a station count as one
    layout="detections",
    not_species=frozenset({"blank", "empty", "no_id"}),
    triggered=True,
)

TIMELAPSE = Format(
    "Timelapse",
    ("file relativepath datetime deleteflag",),
    layout="detections",
    not_species=frozenset({"", "blank", "empty"}),
    triggered=True,
)

DEEPFAUNE = Format(
    "DeepFaune",
    ("filename predictionbase prediction",),
    {"series": "prediction", "time": "date dates"},
    layout="detections",
    not_species=frozenset({"vide", "vuoto", "leer", "indéfini", "indeterminato", "undefiniert"}),
    triggered=True,
)


def _day_first(stamp: str) -> str:
    return re.sub(r"^(\d\d)/(\d\d)/(\d\d)(?= \d\d:\d\d:\d\d$)", r"20\3-\2-\1", stamp)


ADDAX = Format(
    "AddaxAI",
    ("absolutepath relativepath datatype label",),
    {"time": "datetimeoriginal"},
    layout="detections",
    cells={"datetimeoriginal": (_day_first, "")},
    derived={"review": (lambda verified: CONFIRMED * (verified.casefold() == "true"), "humanverified")},
    triggered=True,
    files=r"results_detections\.csv",
)

# What the camera trap metadata standard, and Wildlife Insights with it, says of a camera that was found dead.
BREAKDOWNS = {"unknownfailure", "vandalismtheft", "vandalism", "theft", "wildlifedamage", "camerahardwarefailure"}
BREAKDOWNS |= {"memorycardfilmfailure", "memorycard", "filmfailure"}

# The deployment tables of the first three. camtrapR lists the days on which a camera failed as Problem1_from and so on.
DEPLOYMENTS = Format(
    "a table of deployments",
    ("deploymentstart deploymentend", "deploymentid start end", "startdate enddate", "setupdate retrievaldate"),
    {"time": "deploymentstart start startdate setupdate", "end": "deploymentend end enddate retrievaldate"}
    | {f"{edge} {number}": f"problem{number}{edge}" for number in range(1, 21) for edge in ("from", "to")}
    | _PLACE,
    cells={f"{edge}date": (_with_time, f"{edge}time") for edge in ("start", "end", "setup", "retrieval")},
    derived={"caution": (_clock_known_wrong, "timestampissues")},
    deployments=True,
    refusal="is a table of deployments. Give it as recordings=, and the records as path=.",
)

FORMATS = {
    "wildlife-insights": (WILDLIFE_INSIGHTS,),
    "camtrap-dp": (CAMTRAP_DP, MEDIA),
    "camtrapr": (CAMTRAPR,),
    "timelapse": (TIMELAPSE,),
    "deepfaune": (DEEPFAUNE,),
    "addaxai": (ADDAX,),
    "deployments": (DEPLOYMENTS,),
}
