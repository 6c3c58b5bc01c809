import pytest

from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.read import read_events

CSV = "Start (s),End (s),Scientific name,Common name,Confidence,File\n"
RAVEN = "Selection\tView\tBegin Time (s)\tEnd Time (s)\tCommon Name\tConfidence\tBegin Path\tFile Offset (s)\n"
DAY1, DAY2 = "2021-06-01", "2021-06-02"


def birdnet(*calls):
    """A BirdNET table from (recording, offset[, species[, confidence]])."""
    rows = [(*call, *("Wren", 0.9)[len(call) - 2 :]) for call in calls]
    return CSV + "".join(f"{at},{at + 3},{name}us,{name},{score},{file}.wav\n" for file, at, name, score in rows)


def stamped(*times):
    return "time,species\n" + "".join(f"{time},Wren\n" for time in times)


def test_a_silent_species_gets_zeros_on_a_recorded_day(read, picture):
    text = birdnet(
        ("A_20210601_050000", 59.9),
        ("A_20210601_050000", 120, "Robin", 0.25),
        ("A_20210602_045800", 60),
        ("A_20210603_045700", 60, "Owl", 0.1),
    )
    events = read(text, recording_length="3min", min_confidence=0.25)
    assert picture(events) == {
        "Wren": {DAY1: "100", DAY2: "010", "2021-06-03": "000"},
        "Robin": {DAY1: "001", DAY2: "000", "2021-06-03": "000"},
    }
    assert (events.time_axis, events.interval_seconds) == ("elapsed", 60)
    chosen = read(text, recording_length=180, min_confidence=0.25, series=["owlus"], first_date=DAY2, last_date=DAY2)
    assert picture(chosen) == {"Owl": {DAY2: "000"}}
    assert picture(read(text, recording_length=180, start="04:59", series="Wren"))["Wren"] == {
        DAY1: ".100",
        DAY2: "10..",
        "2021-06-03": "0...",
    }


def test_one_minute_in_five(read, picture):
    text = birdnet(("20210601_050000", 3), ("20210601_050500", 57, "Robin"), ("20210601_051000", 30))
    expected = {DAY1: "1....0....1"}
    assert picture(read(text, recording_length="1min"))["Wren"] == expected
    with pytest.warns(FrapWarning, match=r"5 min apart.*gaps.*recording_length="):
        assert picture(read(text))["Wren"] == expected
    assert picture(read(text, recording_length="1min", interval="5min", length=3))["Wren"] == {DAY1: "101"}
    assert picture(read(text, recording_length="1min", interval="5min"))["Wren"] == {DAY1: "101"}


def test_time_after_the_only_recording_is_not_silence(read, picture):
    text = birdnet(*(("20210601_050000", at) for at in (0, 60, 120, 177)))
    with pytest.warns(FrapWarning, match="recording_length="):
        assert picture(read(text, length=12))["Wren"] == {DAY1: "111" + 9 * "."}


def test_recordings_of_several_lengths_are_doubted(read):
    text = birdnet(("20210601_050000", 3597), ("20210601_060000", 30), ("20210601_060500", 30))
    with pytest.warns(FrapWarning, match="only 5 min apart.*recordings="):
        read(text)


def test_absent_recordings_are_unrecorded_and_reported(read, write, picture):
    text = birdnet(("20210601_050000", 57), ("20210601_050100", 3), ("20210601_050300", 3))
    with pytest.warns(FrapWarning, match=r"1 recording absent.*recordings="):
        assert picture(read(text))["Wren"] == {DAY1: "11.1"}
    files = write("file\n" + "".join(f"20210601_050{minute}00.wav\n" for minute in range(5)), "files.csv")
    assert picture(read(text, recordings=files, recording_length=60))["Wren"] == {DAY1: "11010"}


@pytest.mark.parametrize(
    "periods",
    [
        "start,end\n2021-06-01 05:00,2021-06-01 05:02\n2021-06-01 05:04,2021-06-01 05:05\n"
        "2021-06-02 06:00,2021-06-02 06:02",
        "Start;Duration (min)\n2021-06-01 05:00;2\n2021-06-01 05:04;1\n2021-06-02 06:00;2",
        "date,start,end\n2021-06-01,05:00,05:02\n2021-06-01,05:04,05:05\n2021-06-02,06:00,06:02",
        "file,duration\nA_20210601_050000.wav,120\nA_20210601_050400.wav,60\nA_20210602_060000.wav,120",
    ],
)
def test_tables_of_recording_periods(read, write, picture, periods):
    path = write(periods, "periods.csv")
    expected = {"Wren": {DAY1: "01..0", DAY2: "00..."}}
    assert picture(read(stamped("2021-06-01 05:01:30"), recordings=path)) == expected
    with pytest.warns(FrapWarning, match="1 detection outside"):
        assert picture(read(stamped("2021-06-01 05:01:30", "2021-06-01 05:03:00"), recordings=path)) == expected


def test_a_folder_keeps_recordings_without_detections(write, tmp_path, picture):
    write(birdnet(("E:\\Audio\\A_20210601_050000", 70)), "out/A_20210601_050000.BirdNET.results.csv")
    write(CSV, "out/A_20210601_050200.BirdNET.results.csv")
    write("Confidence;Common name;Start (s)\n0,9;WREN;3,0\n", "out/A_20210601_050400.BirdNET.results.csv")
    write(RAVEN + "1\tS\t0\t3\tnocall\t1.0\tE:/Audio/A_20210602_050000.wav\t0\n", "out/A_20210602_050000.table.txt")
    write("Segment length,Sample rate\n3,48000\n", "out/BirdNET_analysis_params.csv")
    expected = {"Wren": {DAY1: "010010", DAY2: "00...."}}
    assert picture(read_events(tmp_path / "out", recording_length=120, min_confidence=0.5)) == expected
    write("Notes from the field\n", "out/README.txt")
    with pytest.warns(FrapWarning, match="README.txt"):
        assert picture(read_events(tmp_path / "out", recording_length=120)) == expected


def test_raven_tables_use_the_offset_into_each_file(read, picture):
    rows = "1\tS\t70\t73\tWren\t0.9\tA_20210601_050000.wav\t70\n2\tS\t125\t128\tWren\t0.9\tA_20210602_050000.wav\t5\n"
    assert picture(read(RAVEN + rows, recording_length=120))["Wren"] == {DAY1: "01", DAY2: "10"}
    without = "\n".join(line.rpartition("\t")[0] for line in (RAVEN + rows).splitlines())
    with pytest.raises(FrapError, match="run on from one recording"):
        read(without)


@pytest.mark.parametrize(
    "name",
    [
        "S4A01234_20210601_050000",
        "12345678_20210601$050000",
        "2021-06-01T05-00-00",
        "2021-06-01 05.00.00_dawn",
        "x20210601050000",
        "A_20210601_0500",
        "A_20210601_050000_000",
        "A_20210601T050000+1000",
        "C:\\20200101_000000\\A_20210601_050000",
    ],
)
def test_stamps_in_names(read, picture, name):
    assert picture(read(birdnet((name, 70)), recording_length=120, start="05:00")) == {"Wren": {DAY1: "01"}}


@pytest.mark.parametrize(
    "text",
    [
        "Date;Time;Sci_Name;Com_Name;Confidence;Lat;Lon;Cutoff\n2021-06-01;17:01:30;T t;Wren;0.8;50.1;8.2;0.7\n",
        "date,time,species\n1 June 2021,5:01:30 PM,Wren\n",
        "Species,Start time\nWren,2021-06-01T17:01:30.25-07:00\n",
        "datetime,label\n44348.709375,Wren\n",
        "timestamp,label\n1622566890,Wren\n",
        "timestamp,label\n20210601_170130,Wren\n",
        "date,time,minute,species,wind\n2021-06-01,17:01:30,1,Wren,0\n",
        "time,species,rain\n2021-06-01 17:01:30,Wren,0\n2021-06-01 17:01:40,Wren,0\n",
        "date,species\n2021-06-01 17:01:30,Wren\n",
        "timestamp,species,count\n2021-06-01 17:01:30,Wren,2\n2021-06-01 17:02:30,Wren,0\n",
    ],
)
def test_tables_with_times(read, picture, text):
    assert picture(read(text, start="17:00", length=3)) == {"Wren": {DAY1: "010"}}


def test_times_without_a_start_are_doubted(read, picture):
    text = stamped("2021-06-01 05:00:50", "2021-06-01 05:02:10", "2021-06-03 06:00:00")
    with pytest.warns(FrapWarning, match="first detection.*start="):
        events = read(text)
    assert picture(events) == {"Wren": {DAY1: "101", "2021-06-03": "100"}}
    assert "1 day without any detection" in events.description


def test_a_bare_date_among_times_is_doubted(read):
    with pytest.warns(FrapWarning, match="row 3.*read as midnight"):
        read(stamped("2021-06-01 05:00", "2021-06-01"), start="00:00")


def test_a_logger_is_unrecorded_where_it_has_no_reading(read, picture):
    text = "time,mm\n" + "".join(f"2021-06-01 0{hour}:00,{mm}\n" for hour, mm in [(0, 0), (1, 0.2), (3, "NA"), (4, 0)])
    with pytest.raises(FrapError, match="value_column='mm'"):
        read(text, interval="1h")
    assert picture(read(text, interval="1h", value_column="mm")) == {"events": {DAY1: "01..0"}}


def test_times_beside_the_names_of_recordings_show_gaps(read, picture):
    rows = [("00:10", "0000"), ("00:50", "0000"), ("05:20", "0500"), ("10:20", "1000")]
    text = "time,species,file\n" + "".join(f"2021-06-01 05:{at},Wren,20210601_05{name}.wav\n" for at, name in rows)
    with pytest.warns(FrapWarning, match="gaps"):
        assert picture(read(text))["Wren"] == {DAY1: "1....1....1"}


def test_time_and_offset_together_must_be_explained(read, picture):
    text = "time,offset,species\n2021-06-01 05:00:00,70,Wren\n"
    with pytest.raises(FrapError, match=r"time_column=.*offset_column="):
        read(text)
    assert picture(read(text, time_column="time", start="05:00", length=2))["Wren"] == {DAY1: "10"}
    assert picture(read(text, time_column="time", offset_column="offset", recording_length=120))["Wren"] == {DAY1: "01"}


def test_windows_cross_midnight(read, picture):
    text = birdnet(("20210601_230000", 0), ("20210602_000000", 1800), ("20210602_230000", 1800), ("20210603_000000", 0))
    expected = {"Wren": {DAY1: "1001", DAY2: "0110"}}
    assert picture(read(text, recording_length="1h", interval="30min")) == expected
    assert picture(read(text, recording_length="1h", interval="30min", start="23:00")) == expected
    times = stamped("2021-06-01 23:00", "2021-06-02 00:30", "2021-06-02 23:30", "2021-06-03 00:00")
    assert picture(read(times, interval="30min", start="23:00", length="2h")) == expected


def test_dawn_and_dusk_belong_to_one_day(read, picture):
    text = birdnet(*((f"2021060{day}_{hour}0000", 0) for day in (1, 2) for hour in ("04", "20")))
    row = "1" + 15 * "." + "1"
    assert picture(read(text, recording_length="1h", interval="1h"))["Wren"] == {DAY1: row, DAY2: row}


def test_whole_record_of_detections(read, picture):
    text = stamped("2021-06-01 07:00", "2021-06-03 13:00")
    assert picture(read(text, start="00:00", interval="6h", whole_record=True))["Wren"] == {DAY1: "0100....001"}


@pytest.mark.parametrize(
    ("times", "zone"),
    [
        (("2021-03-13 05:01", "2021-03-14 05:02"), None),
        (("2021-03-13 05:01", "2021-03-14 05:02"), "America/Chicago"),
        (("2021-03-13T05:01-06:00", "2021-03-14T05:02-05:00"), None),
        (("2021-03-13T11:01Z", "2021-03-14 10:02 UTC"), "America/Chicago"),
        (("2021-03-13T20:01+09:00", "2021-03-14 05:02"), "America/Chicago"),
    ],
)
def test_dawn_across_a_daylight_saving_change(read, picture, times, zone):
    events = read(stamped(*times), start="05:00", length=3, timezone=zone)
    assert picture(events) == {"Wren": {"2021-03-13": "010", "2021-03-14": "001"}}


def test_intervals_count_elapsed_time_when_the_clocks_change(read, picture):
    options = {"start": "00:00", "interval": "1h", "length": 5, "timezone": "America/Chicago"}
    assert picture(read(stamped("2021-03-14 01:30", "2021-03-14 03:30"), **options))["Wren"] == {"2021-03-14": "01100"}
    autumn = stamped("2021-11-07T01:30-05:00", "2021-11-07T01:30-06:00")
    assert picture(read(autumn, **options))["Wren"] == {"2021-11-07": "01100"}
    assert picture(read(autumn, **options | {"timezone": None}))["Wren"] == {"2021-11-07": "01100"}
    with pytest.warns(FrapWarning, match="clocks went back on 2021-11-07"):
        events = read(stamped("2021-11-07 01:30", "2021-11-07 02:30"), **options)
    assert picture(events)["Wren"] == {"2021-11-07": "0..10"}
    with pytest.raises(FrapError, match=r"row 2.*skips in spring"):
        read(stamped("2021-03-14 02:30"), **options)


@pytest.mark.parametrize(
    ("first", "second", "site"),
    [
        ("North_20210601_050000", "South_20210601_050000", "north"),
        ("E:/North/2021-06-01/20210601_050000", "E:\\South\\2021-06-01\\20210601_050000", "North"),
        ("data/North/SM_20210601_050000", "data/South/SM_20210601_050000", "North/SM"),
        ("20210601_050000_North", "20210601_050000_South", "North"),
    ],
)
def test_sites_in_names_are_never_merged_silently(read, picture, first, second, site):
    text = birdnet((first, 0), (second, 70))
    with pytest.raises(FrapError, match=r"2 sites or recorders.*site="):
        read(text, recording_length=120)
    assert picture(read(text, recording_length=120, site=site)) == {"Wren": {DAY1: "10"}}
    assert picture(read(text, recording_length=120, merge_sites=True)) == {"Wren": {DAY1: "11"}}


def test_several_sites_are_separate_series_with_their_own_days(read, picture):
    text = birdnet(("N_20210601_050000", 0), ("S_20210602_060000", 70))
    assert picture(read(text, recording_length=120, site=["N", "S"])) == {
        "Wren (N)": {DAY1: "10", DAY2: ".."},
        "Wren (S)": {DAY1: "..", DAY2: "01"},
    }


def test_other_signs_of_several_sites(read, write, tmp_path):
    for columns, first, second in [("recorder", "a", "b"), ("Lat,Lon", "50.1,8", "51.1,8")]:
        with pytest.raises(FrapError, match="2 sites"):
            read(f"time,species,{columns}\n2021-06-01 05:00,Wren,{first}\n2021-06-01 05:01,Wren,{second}\n")
    with pytest.raises(FrapError, match="two recorders"):
        read(birdnet(("20210601_050000", 900), ("20210601_050100", 0)))
    for name in ("north", "south"):
        write(stamped("2021-06-01 05:00", "2021-06-02 05:00"), f"both/{name}.csv")
    with pytest.raises(FrapError, match="'north', 'south'"):
        read_events(tmp_path / "both", start="05:00")


def test_folders_of_dates_are_one_site(read):
    text = birdnet(("A/2021/06/01/20210601_050000", 0), ("A/2021/06/02/20210602_050000", 0))
    assert read(text, recording_length=60).shape == (1, 2, 1)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (birdnet(("dawn", 0)), {}, "row 2, column 'File': 'dawn.wav' has no start time"),
        (birdnet(("20210601_050000", -3)), {}, r"row 2, column 'Start \(s\)'"),
        (birdnet(("20210601_050000", 90)), {"recording_length": 60}, "Raise recording_length="),
        (birdnet(("20210601_050000", 0, "")), {}, "without its species"),
        (birdnet(("20210601_050000", 0, "Wren", "NA")), {"min_confidence": 0.5}, "row 2, column 'Confidence'"),
        (birdnet(("20210601_050000", 0, "Wren", 80)), {"min_confidence": 0.5}, "percentages"),
        (birdnet(("20210601_050000", 0)), {"min_confidence": 25}, "above every confidence"),
        (birdnet(("20210601_050000", 0)), {"min_confidence": 0.95}, "No detection is left"),
        (birdnet(("20210601_050000", 0)), {"start": "12:00", "length": 5}, "Nothing was recorded.*start="),
        (birdnet(("20210601_050000", 0)), {"series": "Wrenn"}, "Did you mean 'Wren'"),
        (CSV, {}, "no rows"),
        (stamped("9999-12-31 23:59"), {"timezone": "America/Chicago"}, "row 2.*too far"),
        (stamped("05:00:00"), {}, "no date"),
        (stamped("2021-06-01"), {}, "no time of day"),
        (stamped("2021-06-01 05:00 or so"), {}, "no readable time"),
        (stamped("2021-06-01 05:00"), {"recording_length": 60}, "recordings="),
        (stamped("2021-06-01 05:00", "2021-06-01 05:00Z"), {}, "row 3.*timezone="),
        (stamped("2021-06-01 05:00-07:00", "2021-06-01 13:00Z"), {}, "timezone="),
        ("time,bird\n2021-06-01 05:00,Wren\n2021-06-01 05:01,Owl\n", {}, "series_column='bird'"),
    ],
)
def test_wrong_detections(read, text, options, message):
    with pytest.raises(FrapError, match=message):
        read(text, **options)
