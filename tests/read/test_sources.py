"""DataFrames, open files, lists and the columnar containers give what the same table gives as a CSV file."""

import gzip
import io
import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from frap_torch.base.errors import FrapError
from frap_torch.read import formats, read_covariates, read_events, register_format
from frap_torch.read.containers import CONTAINERS, decoding, limits

WINDOW = {"start": "06:00", "length": 3}
CALLS = (
    "time,species,confidence\n2024-05-01 06:00:10,Wren,0.9\n2024-05-01 06:01:00,Wren,0.1\n2024-05-02 06:02:00,Owl,0.5\n"
)
TABLES = {
    "detections": (CALLS, WINDOW | {"min_confidence": 0.5}),
    "offsets": (
        "file,start,species\nA_20240501_060000.wav,70.5,Wren\nA_20240502_060000.wav,3,Wren\n",
        {"recording_length": 180},
    ),
    "daily": ("date,rain\n2021-06-01,0.25\n2021-06-02,\n2021-06-03,0\n", {"whole_record": True}),
    "long": ("series,replicate,interval,value\nWren,a,0,1\nWren,a,1,\nWren,a,2,0\n", {}),
    "matrix": ("series,replicate,0,1,2\nWren,a,1,0,1\nWren,b,0,,1\n", {}),
}


def frame(text):
    table = pd.read_csv(io.StringIO(text))
    return table.assign(**{name: pd.to_datetime(table[name]) for name in ("time", "date") if name in table})


def saved(table, how, folder):
    getattr(table, f"to_{how}")(path := folder / f"{how}.bin")
    return path


def halves(text, folder):
    header, *rows = text.splitlines(keepends=True)
    for name, part in (("a.csv", rows[:1]), ("b.csv", rows[1:])):
        (folder / name).write_text("".join([header, *part]))
    return [folder / "a.csv", str(folder / "b.csv")]


FORMS = {
    "frame": lambda text, _: frame(text),
    "frame of text": lambda text, _: pd.read_csv(io.StringIO(text), dtype=object),
    "categories": lambda text, _: frame(text).astype("category"),
    "nullable": lambda text, _: frame(text).convert_dtypes(),
    "index": lambda text, _: frame(text).set_index(text.partition(",")[0]),
    "shuffled index": lambda text, _: (table := frame(text)).set_axis(7 - 2 * np.arange(len(table))),
    "arrow": lambda text, _: pa.table(frame(text)),
    "text file": lambda text, _: io.StringIO(text),
    "compressed file": lambda text, _: io.BytesIO(gzip.compress(text.encode("utf-16"))),
    "parquet": lambda text, folder: saved(frame(text), "parquet", folder),
    "parquet with an index": lambda text, folder: saved(
        frame(text).set_index(text.partition(",")[0]), "parquet", folder
    ),
    "feather": lambda text, folder: saved(frame(text), "feather", folder),
    "list of paths": halves,
    "mixed list": lambda text, folder: [frame(text)[:1], halves(text, folder)[1]],
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("layout", TABLES)
def test_events(read, tmp_path, layout, form):
    text, options = TABLES[layout]
    assert read_events(FORMS[form](text, tmp_path), **options).equals(read(text, **options))


@pytest.mark.parametrize("form", FORMS)
def test_covariates_and_recordings(read, tmp_path, picture, form):
    periods = "start,end\n2024-05-01 06:00,2024-05-01 06:02\n2024-05-02 06:01,2024-05-02 06:03\n"
    events = read(CALLS, recordings=FORMS[form](periods, tmp_path), **WINDOW)
    assert picture(events)["Owl"] == {"2024-05-01": "00.", "2024-05-02": ".01"}
    weather = read_covariates(FORMS[form]("date,wind,sky\n2024-05-01,2.5,clear\n2024-05-02,4,dull\n", tmp_path), events)
    assert (list(weather["wind"]), list(weather["sky"])) == ([2.5, 4], ["clear", "dull"])


def test_typed_cells(picture):
    times = pd.to_datetime(["2024-03-30 06:00:10", "2024-04-01 06:02:00"]).tz_localize("Europe/Oslo")
    events = read_events(pd.DataFrame({"species": "Wren", "clip": [b"\xff", b""], "tags": [[1], []]}, times), **WINDOW)
    assert (picture(events)["Wren"], events.timezone) == ({"2024-03-30": "100", "2024-04-01": "001"}, "Europe/Oslo")
    unix = pd.DataFrame({"time": [1714543270000.0, 1714543330000.5], "species": "Wren"})
    assert picture(read_events(unix, **WINDOW))["Wren"] == {"2024-05-01": "011"}
    offsets = pd.DataFrame({"file": "A_20240501_060000.wav", "start": pd.to_timedelta([70], "s"), "species": "Wren"})
    assert picture(read_events(offsets, recording_length=120))["Wren"] == {"2024-05-01": "01"}
    rain = pd.Series([0, 0.2, np.nan, 1], pd.date_range("2021-06-01", periods=4))
    assert picture(read_events(rain, whole_record=True)) == {"value": {"2021-06-01": "01.1"}}
    assert read_events(pd.DataFrame([[True, False], [False, False]])).values.tolist() == [[[1, 0], [0, 0]]]


def test_a_frames_rows_are_counted_as_iloc_does_and_it_is_left_alone():
    table = pd.DataFrame({"date": ["2021-06-01", "2021-06-02"], "rain": [0, "much"]})
    before = table.copy()
    with pytest.raises(FrapError, match="the DataFrame, row 1, column 'rain': 'much'"):
        read_events(table)
    assert table.equals(before)


def test_a_list_of_matrices_without_labels(write, picture):
    events = read_events([write("0,1,1\n", "a.csv"), write("1,0,0\n0,0,1\n", "b.csv")])
    assert picture(events)["events"] == {"a.csv: 0": "011", "b.csv: 0": "100", "b.csv: 1": "001"}
    with pytest.raises(FrapError, match=r"b\.csv contradicts"):
        read_events([write(f"replicate,0,1,2\nx,{cell},0,1\n", f"{name}.csv") for name, cell in ("a0", "b1")])


def test_files_that_cover_the_same_time_are_sites_and_a_named_file_is_never_skipped(write):
    files = [write(CALLS, "North/calls.csv"), write(CALLS, "South/calls.csv")]
    assert list(read_events(files, site="all", series="Owl", **WINDOW).site.values) == ["North/calls", "South/calls"]
    with pytest.raises(FrapError, match=r"notes\.csv, row 1: found no time"):
        read_events([files[0], write("who,what\nAda,fog\n", "notes.csv")], **WINDOW)


def closed():
    (file := io.StringIO(CALLS)).close()
    return file


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ([], "empty list"),
        ({"a": 1}, "a path, an open file, a DataFrame"),
        (pd.DataFrame(), "is empty"),
        (frame(CALLS)[:0], "no rows"),
        (closed(), "Could not read the open file"),
        (io.BytesIO(b"PAR1\x15" + bytes(40)), "damaged"),
        (io.BytesIO(b"ARROW1\0\0" + bytes(40)), "damaged"),
    ],
)
def test_bad_sources(source, message):
    with pytest.raises(FrapError, match=message):
        read_events(source, layout="detections")


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(decoding, "SAMPLE", 100)
    monkeypatch.setattr(decoding, "_CHUNK", 200)


def rain(**changed):
    days = pd.date_range("2021-01-01", periods=300).strftime("%Y-%m-%d")
    rows = [changed.get(f"at{at}", "{day},{wet},ok").format(day=day, wet=at % 2) for at, day in enumerate(days)]
    return "\n".join(["date,rain,note", *rows])


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_odd_rows_far_into_a_file_keep_their_meaning_and_their_numbers(read, end):
    odd = {
        "at210": '{day},{wet},"a,' + 300 * "b" + '\nc"',
        "at230": '\n{day}, "{wet}"',
        "at250": "date,rain,note\n{day},{wet},é",
    }
    assert read(rain(**odd).replace("\n", end), whole_record=True).values.ravel().tolist() == [0, 1] * 150
    with pytest.raises(FrapError, match="row 294, column 'rain': 'x'"):
        read(rain(**odd, at290="{day},x,ok").replace("\n", end))


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize(
    ("row", "message"), [('{day},1,"5 inches', "row 252: a quotation mark"), ("{day},1,a,b", "row 252: 4 cells")]
)
def test_broken_rows_far_into_a_file(read, row, message):
    with pytest.raises(FrapError, match=message):
        read(rain(at250=row))


@pytest.mark.usefixtures("small_chunks")
def test_an_encoding_that_shows_only_late(read):
    assert "cp1252" in read(rain(at280="{day},0,grün").encode("cp1252")).description
    with pytest.raises(FrapError, match=r"row 282.*encoding="):
        read(rain(at5="{day},1,grün", at280="{day},0,?").encode().replace(b"?", b"\xfc"))


@pytest.mark.usefixtures("small_chunks")
def test_too_long_an_input_is_refused_before_its_end_is_read(read, monkeypatch):
    text = rain(at299='"never closed')
    monkeypatch.setattr(limits, "TELLING_ROWS", 20)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=200 * limits.BYTES_PER_ROW))
    with pytest.raises(FrapError, match="free memory"):
        read(text)
    monkeypatch.setattr(limits, "MAX_ROWS", 200)
    with pytest.raises(FrapError, match="limit of 200"):
        read(text)


@pytest.mark.usefixtures("small_chunks")
def test_the_memory_that_reading_has_taken_does_not_count_twice(read, monkeypatch):
    monkeypatch.setattr(limits, "TELLING_ROWS", 20)
    free = iter([1e9])
    monkeypatch.setattr(limits, "free_memory", lambda: next(free, 0))
    assert read(rain()).count() > 200


@pytest.mark.parametrize("kind", ["feather", "parquet"])
def test_a_compressed_table_is_judged_by_its_beginning(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(limits, "TELLING_ROWS", 20)
    monkeypatch.setattr(limits, "MAX_ROWS", 900_000)
    calls = pd.DataFrame({"time": pd.Timestamp("2024-05-01 06:00"), "species": ["Wren"] * 2_000_000})
    getattr(calls, f"to_{kind}")(tmp_path / "calls")
    with pytest.raises(FrapError, match="about 2 million rows"):
        read_events(tmp_path / "calls")


def test_a_long_file_shows_its_progress(write, frap, monkeypatch):
    monkeypatch.setattr(decoding, "_CHUNK", 1 << 15)
    monkeypatch.setattr("frap_torch.base.progress.LINE_SECONDS", 0)
    path = write(CALLS + 8000 * "2024-05-02 06:02:00,Owl,0.5\n", "table.csv")
    for shown in (True, False):
        output = frap("scan", f"data.path={path}", "data.series=Nobody", f"progress={shown}")[1]
        assert ("Reading table.csv: percent 100 of 100" in output) == shown


@pytest.fixture
def registry():
    before = dict(formats.FORMATS), dict(CONTAINERS)
    yield
    for entries, were in zip((formats.FORMATS, CONTAINERS), before, strict=True):
        entries.clear()
        entries.update(were)


@pytest.mark.usefixtures("registry")
def test_a_format_of_ones_own(read, write, tmp_path, picture):
    text = "Zeit;Tier\n2024-05-01 06:01;Dachs\n2024-05-02 06:01;leer\n"
    expected = {"Dachs": {"2024-05-01": "010", "2024-05-02": "000"}}
    register_format("falle", {"time": "Zeit", "series": "Tier"}, not_species=["Leer"], defaults=WINDOW)
    assert picture(read(text)) == expected
    assert "columns of falle" in read(text).description
    register_format("json", read=lambda file: pd.DataFrame(json.load(file)), suffix=".json")
    records = pd.read_csv(io.StringIO(text), sep=";").to_json(orient="records")
    assert picture(read_events(write(records, "in/a.json"))) == picture(read_events(tmp_path / "in")) == expected
    assert picture(read(records, format="json")) == expected
    with pytest.raises(FrapError, match="Did you mean series"):
        register_format("other", {"serie": "Tier"})
    with pytest.raises(FrapError, match="built-in"):
        register_format("Parquet", read=pd.read_csv)


@pytest.mark.usefixtures("registry")
def test_the_manuals_example_of_a_format(write, monkeypatch, tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "formats.md").read_text()
    write('[{"Zeit": "2024-05-01 21:00", "Tier": "Dachs"}]', "falle.json")
    monkeypatch.chdir(tmp_path)
    exec(page.split("```python")[1].split("```")[0], names := {})
    assert (names["events"].sel(series="Dachs").sum(), names["events"].timezone) == (1, "Europe/Berlin")


@pytest.mark.usefixtures("registry")
def test_an_installed_package_may_offer_a_format(read, monkeypatch):
    plugin = SimpleNamespace(load=lambda: lambda: register_format("falle", {"time": "Zeit"}))
    monkeypatch.setattr("frap_torch.read.registry.entry_points", lambda group, name: [plugin] * (name == "falle"))
    assert read("Zeit\n2024-05-01 06:01\n", format="falle", **WINDOW).sum() == 1


def test_a_format_is_forced_by_name(read, picture):
    text = "DATE,TIME,AUTO ID,MANUAL ID\n2024-05-01,06:01:00,Pip,Noc\n"
    assert list(picture(read(text, **WINDOW))) == ["Noc"]
    assert list(picture(read(text, format="plain", series_column="AUTO ID", **WINDOW))) == ["Pip"]
    assert list(picture(read("DATE,TIME,MANUAL ID\n2024-05-01,06:01:00,Noc\n", format="Kaleidoscope", **WINDOW))) == [
        "Noc"
    ]
    for name, message in {
        "parquet": "damaged",
        "motus": "no column of Motus",
        "parket": "Did you mean parquet",
    }.items():
        with pytest.raises(FrapError, match=message):
            read(text, format=name)


def test_the_tables_of_a_folder_need_not_begin_alike(write, tmp_path, picture):
    write("time,species\n2024-05-01 06:00,Wren\n", "in/1.csv")
    write("time,species\n2024-05-02 06:01,Wren\n", "in/2.csv")
    write("Survey,\nspecies,time\nWren,2024-05-03 06:02\n", "in/3.csv")
    assert list(picture(read_events(tmp_path / "in", **WINDOW))["Wren"].values()) == ["100", "010", "001"]
