import pytest

from frap_torch.base.errors import FrapError, FrapWarning

DAY = "2024-05-01"
WINDOW = {"start": "06:00", "length": 4}


def timed(names, *rows, minutes=None):
    pairs = zip(minutes or range(len(rows)), rows, strict=True)
    return f"timestamp,{names}\n" + "".join(f"{DAY} 06:{minute:02}:00,{row}\n" for minute, row in pairs)


def scores(*rows):
    clips = (f"A_20240501_060000.wav,{30 * at},{30 * at + 30},{row}\n" for at, row in enumerate(rows))
    return "file,start_time,end_time,Wren,Robin\n" + "".join(clips)


def test_a_row_of_totals_does_not_hide_the_species_columns(read, picture):
    text = timed("Wren,Robin", "1,0", "0,0", "1,1") + "Total,2,1\n"
    assert picture(read(text)) == {"Wren": {DAY: "101"}, "Robin": {DAY: "001"}}


def test_spellings_of_a_name_are_one_species(read, picture):
    text = timed("species", "Wren", "Wren", "Wren.", "\uff37\uff52\uff45\uff4e")
    assert picture(read(text, **WINDOW)) == {"Wren": {DAY: "1111"}}


def test_a_column_for_each_species(read, picture):
    text = timed("channel,Robin,Wren,Owl", "0,0,1,0", "0,0,0,0", "0,NA,TRUE,0", "0,1,0,0", minutes=[0, 1, 2, 4])
    assert picture(read(text)) == {"Wren": {DAY: "101.0"}, "Robin": {DAY: "00..1"}}
    assert picture(read(text, value_column=["Owl", "Wren"])) == {"Owl": {DAY: "000.0"}, "Wren": {DAY: "101.0"}}
    assert picture(read(text, series="robin", schedule="continuous", **WINDOW)) == {"Robin": {DAY: "00.0"}}


def test_scores_need_a_threshold(read, picture):
    text, expected = scores("0.9,0.1", "0.2,0.1", "0.1,0.3", "0.1,0.5"), {"Robin": {DAY: "01.."}, "Wren": {DAY: "10.."}}
    for options in ({}, {"value_column": ["Wren", "Robin"]}):
        with pytest.raises(FrapError, match=r"'Wren', 'Robin'.*threshold="):
            read(text, **options)
    assert picture(read(text, threshold=0.4, **WINDOW)) == picture(read(text, min_confidence=0.5, **WINDOW)) == expected


@pytest.mark.parametrize(
    ("text", "proposed", "not_proposed"),
    [
        (scores("2.5,-4", "-3,-6"), "threshold=", "series_column"),
        (timed("Wren", "2.5", "-1.5", "3.5"), "value_column='Wren'", "series_column"),
        (timed("Wren,Robin", "3,1", "1,2", "2,2"), r"value_column=\['Wren', 'Robin'\]", "series_column"),
        (timed("CHANNEL,mediaID,bird", "0,m1,Wren", "0,m2,Owl"), "series_column='bird'", "CHANNEL'[.;]|='mediaID"),
        (timed("eventID", "e1", "e1", "e2"), "series_column= or", "='eventID"),
        (timed("temp,Wren", "12.5,0", "13.5,1"), "value_column='Wren'", "='temp"),
    ],
)
def test_only_columns_whose_cells_fit_are_proposed(read, text, proposed, not_proposed):
    with pytest.raises(FrapError, match=proposed) as error:
        read(text)
    with pytest.raises(AssertionError):
        error.match(not_proposed)


def test_a_list_of_times_may_carry_other_columns(read, picture):
    text = timed("CHANNEL,mediaID,temp", "0,m1,12.5", "0,m2,11.5", "0,m3,12", minutes=[0, 1, 3])
    assert picture(read(text, **WINDOW)) == {"events": {DAY: "1101"}}


def test_nothing_but_events_is_doubted(read):
    with pytest.warns(FrapWarning, match="Every recorded interval has an event"):
        read(timed("score", *["0.1"] * 40), start="06:00")


def test_the_scientific_name_identifies_a_species(read, picture):
    rows = ["Sitta europaea,Kleiber", "Sitta europaea,Nuthatch", "sitta europaea,Nuthatch", "Sitta europaea,"]
    text = timed("scientific name,common name", *rows)
    assert (
        picture(read(text, **WINDOW)) == picture(read(text, series="Kleiber", **WINDOW)) == {"Nuthatch": {DAY: "1111"}}
    )
    text = timed(
        "scientific name,common name", "Erithacus rubecula,Robin", "Turdus migratorius,Robin", "NA,Dog", "NA,Car"
    )
    assert set(picture(read(text, **WINDOW))) == {
        "Robin (Erithacus rubecula)",
        "Robin (Turdus migratorius)",
        "Dog",
        "Car",
    }
    calls = timed("scientific name,label", "Sitta europaea,song", "Sitta europaea,alarm")
    assert set(picture(read(calls, **WINDOW))) == {"song", "alarm"}


@pytest.mark.parametrize(
    "text",
    [
        "time,end,species\n2024-05-01 05:59:30,2024-05-01 06:02:00,Wren\n2024-05-01 06:03:59,,Wren\n",
        "date,start,end,species\n2024-05-01,06:00:50,06:01:51,Wren\n2024-05-01,06:03:10,06:09:00,Wren\n",
        "time,duration (min),species\n2024-05-01 06:00:00,2,Wren\n2024-05-01 06:03:30,1,Wren\n",
    ],
)
def test_long_detections_cover_what_they_overlap(read, picture, text):
    assert picture(read(text, **WINDOW)) == {"Wren": {DAY: "1101"}}


def test_a_long_detection_runs_into_the_next_window_but_not_into_a_gap(read, write, picture):
    text = "time,end,species\n2024-05-01 06:01:00,2024-05-02 06:01:30,Wren\n"
    periods = write("start,end\n2024-05-01 06:00,2024-05-01 06:03\n2024-05-02 06:00,2024-05-02 06:04\n", "periods.csv")
    assert picture(read(text, recordings=periods, **WINDOW)) == {"Wren": {DAY: "011.", "2024-05-02": "1100"}}


def test_the_recordings_duration_is_not_the_detections(read, picture):
    text = "file,start,duration,species\n20240501_060000.wav,70,240,Wren\n"
    assert picture(read(text, recording_length=240)) == {"Wren": {DAY: "0100"}}


def test_ticks_and_a_single_column_of_scores(read, picture):
    ticks = "datetime,Wren,Robin\n2024-05-01 06:00,x,\n2024-05-01 06:01,,\n2024-05-01 06:02,,X\n"
    assert picture(read(ticks)) == {"Wren": {"2024-05-01": "100"}, "Robin": {"2024-05-01": "001"}}
    scores = "file,start_time,end_time,Wren\nA_20240501_060000.wav,0,60,4.9\nA_20240501_060000.wav,60,120,-2.2\n"
    assert picture(read(scores, threshold=0)) == {"Wren": {"2024-05-01": "10"}}
    with pytest.raises(FrapError, match="threshold="):
        read(scores)


@pytest.mark.parametrize(
    ("name", "cell"), [("duration_min", "2"), ("Duration", "00:01:40"), ("end_datetime", "2024-05-01 06:02:10")]
)
def test_other_ways_to_write_a_length(read, picture, name, cell):
    events = read(f"species,start_datetime,{name}\nOwl,2024-05-01 06:00:30,{cell}\n", start="06:00", length=4)
    assert picture(events) == {"Owl": {"2024-05-01": "1110"}}
