"""Data loggers, and receivers of tags."""

from __future__ import annotations

from frap_torch.read.formats.declaration import REJECTED, Format

# A record is stamped when it is stored, and a field's name ends in what was done to it since the last.
TOA5 = Format(
    "Campbell's TOA5",
    ("timestamp record",),
    not_data="TOA5|TS|",
    ending=r".*_(tot|avg|max|min|std|wvt)(\(.*\))?",
)

HOBO = Format(
    "HOBOware",
    ("# datetimegmt*",),
    {"time": "datetimegmt*", "value": "event* rain*"},
    sparse=True,
    ragged=True,
    running=r"event.*|rain \(lgr.*",
)

MOTUS = Format(
    "Motus",
    ("ts motustagid",),
    {"time": "tscorrected ts", "series": "motustagid", "site": "recvdeployname recvdeployid recv"}
    | {"latitude": "recvdeploylat", "longitude": "recvdeploylon"},
    exclusive=True,
    layout="detections",
    derived={"review": (lambda passed: REJECTED * (passed in ("0", "0.0")), "motusfilter")},
)

FORMATS = {"toa5": (TOA5,), "hobo": (HOBO,), "motus": (MOTUS,)}
