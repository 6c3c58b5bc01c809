"""Every layout, saved as people and spreadsheets save it, gives the same events."""

import bz2
import csv
import gzip
import io
import unicodedata
from datetime import datetime, time

import numpy as np
import openpyxl
import pytest

from frap_torch.base.errors import FrapError
from frap_torch.read import read_events

NAME = "Grünfink"
SAMPLES = {
    "matrix": (f"series,replicate,0,1,2\n{NAME},a,1,0,1\n{NAME},b,0,,1\n", {}, [[[1, 0, 1], [0, np.nan, 1]]]),
    "columns": ("minute,day1,day2\n0,1,0\n1,0,\n2,1,1\n", {}, [[[1, 0, 1], [0, np.nan, 1]]]),
    "long": (f"series,replicate,interval,value\n{NAME},a,0,1\n{NAME},a,1,0\n{NAME},a,2,1\n", {}, [[[1, 0, 1]]]),
    "daily": ("date,PRCP\n2021-06-01,0.25\n2021-06-02,0.0\n2021-06-03,1.125\n", {"whole_record": True}, [[[1, 0, 1]]]),
    "birdnet": (
        "Start (s),Common name,Confidence,File\n"
        + "".join(f"{at},{NAME},{p},E:/A/A_20210601_050000.wav\n" for at, p in [(3.5, 0.9), (1203, 0.2), (2403, 0.5)]),
        {"interval": "20min", "recording_length": "1h", "min_confidence": 0.25},
        [[[1, 0, 1]]],
    ),
    "birdnet-pi": (
        f"Date,Time,Com_Name,Confidence\n2021-06-01,05:00:10,{NAME},0.9\n2021-06-01,05:02:10,{NAME},0.8\n",
        {"start": "05:00", "min_confidence": 0.25},
        [[[1, 0, 1]]],
    ),
}


def cells(change=lambda rows: rows, **dialect):
    def rewrite(text):
        out = io.StringIO()
        csv.writer(out, **dialect).writerows(change(list(csv.reader(text.splitlines()))))
        return out.getvalue()

    return rewrite


def german(cell):
    if not cell.replace(".", "").isdigit():
        return cell
    return f"{int(cell):,}".replace(",", ".") if cell.isdigit() else cell.replace(".", ",")


def workbook(text):
    def typed(cell):
        for convert in (float, datetime.fromisoformat, time.fromisoformat):
            try:
                return convert(cell)
            except ValueError:
                continue
        return cell or None

    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in [["A title"], [], *csv.reader(text.splitlines())]:
        book.active.append([typed(cell) for cell in row])
    book.create_sheet("Read me", 0).append(["Made in 2021"])
    book.save(out)
    return out.getvalue()


VARIATIONS = {
    **{name: lambda text, name=name: text.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xlsx": workbook,
    "cr": lambda text: text.replace("\n", "\r"),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text),
    "invisible characters": lambda text: text.replace(NAME, f"\xa0{NAME}\0", 1),
    "capitals": lambda text: text.replace(NAME, NAME.upper(), 1),
    "windows paths": lambda text: text.replace("E:/A/", "e:\\a\\", 1),
    "spaces": lambda text: text.replace(",", " , "),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n  \n\n"),
    "remarks": lambda text: "# Exported: 2019-06-01, by hand\n# Date: today\n" + text,
    "details above": lambda text: "Site,North\nDate,2021-07-01\n\n" + text,
    "code fence": lambda text: f"```csv\n{text}```\n",
    "sep line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "two files joined": lambda text: text + text,
    "tabs": cells(delimiter="\t"),
    "all quoted": cells(quoting=csv.QUOTE_ALL),
    "decimal commas": cells(lambda rows: [list(map(german, row)) for row in rows], delimiter=";"),
    "header case": cells(lambda rows: [[name.upper() + " " for name in rows[0]], *rows[1:]]),
    "title": cells(lambda rows: [["Report"] + [""] * (len(rows[0]) - 1), [""] * len(rows[0]), *rows]),
    "group names": cells(lambda rows: [["Details", "Values"] + [""] * (len(rows[0]) - 2), *rows]),
    "units": cells(lambda rows: [rows[0], [""] + ["-"] * (len(rows[0]) - 1), *rows[1:]]),
    "totals": cells(lambda rows: [*rows, ["Total", ""] + ["7"] * (len(rows[0]) - 2)]),
    "bare separators": cells(lambda rows: [*rows[:2], [""] * len(rows[0]), *rows[2:], [""] * len(rows[0])]),
    "trailing separator": cells(lambda rows: [[*row, ""] for row in rows]),
    "extra column": cells(lambda rows: [[*rows[0], "remark"], *([*row, "checked; fine"] for row in rows[1:])]),
    "row names": cells(lambda rows: [["", *rows[0]], *([at, *row] for at, row in enumerate(rows[1:], 1))]),
    "series last": cells(lambda rows: [[*row[1:], row[0]] for row in rows]),
}


@pytest.mark.parametrize("variation", VARIATIONS)
@pytest.mark.parametrize("layout", SAMPLES)
def test_same_events(read, layout, variation):
    text, options, expected = SAMPLES[layout]
    events = read(VARIATIONS[variation](text), **options)
    np.testing.assert_array_equal(events, expected)
    if NAME in text:
        assert list(events.series.values) == [NAME]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Зяблик", "cp1251"), ("苍头燕雀", "gbk"), ("ミソサザイ", "cp932"), ("굴뚝새", "cp949")]
)
def test_other_code_pages_must_be_named(read, name, encoding):
    content = SAMPLES["matrix"][0].replace(NAME, name).encode(encoding)
    with pytest.raises(FrapError, match=r"row 2.*encoding="):
        read(content)
    assert list(read(content, encoding=encoding).series.values) == [name]


def test_a_point_among_semicolons_may_mark_thousands(read):
    text = "date;rain\n2021-06-01;1.125\n"
    with pytest.raises(FrapError, match=r"row 2, column 'rain'.*decimal="):
        read(text)
    assert read(text, decimal=".", threshold=2).sum() == 0
    assert read(text, decimal=",", threshold=2).sum() == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\n,,\n", "is empty"),
        (b"name,colour\nAda,red\n", "known layout.*layout="),
        (b'date,rain\n2021-06-01,"1\n2021-06-02,0\n', "row 2: a quotation mark"),
        (b"date,rain,rain\n2021-06-01,1,0\n", "several columns are named 'rain'"),
        (gzip.compress(b"0,1,1\n" * 99)[:-9], "cut short"),
        (b"PK\x03\x04 and no more", "xlsx"),
        (b"\xd0\xcf\x11\xe0", "Save it as .xlsx"),
        (b"\x89HDF\r\n\x1a\n" + bytes(50), "not a table"),
        ("series,0,1,2\nGrün,0,1,1\n".encode() + "Grün,0,1,1\n".encode("cp1252"), "encoding="),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_broken_files(read, content, message):
    with pytest.raises(FrapError, match=message):
        read(content)


def test_workbooks_with_several_sheets_or_uncomputed_formulas(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "events.xlsx"
    book.active.append([0, 1, "=1-1"])
    book.create_sheet("2021").append([True, False, True])
    book.save(path)
    with pytest.raises(FrapError, match="sheet="):
        read_events(path)
    assert read_events(path, sheet=2021).values.tolist() == [[[1, 0, 1]]]
    with pytest.raises(FrapError, match="row 1, column 3: '=1-1'"):
        read_events(path, sheet="Sheet")
