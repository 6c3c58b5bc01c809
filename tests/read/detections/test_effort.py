import logging

import numpy as np
import pytest
import soundfile

from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.read import read_events

DAY1, DAY2, DAY3 = "2024-05-01", "2024-05-02", "2024-05-03"
WINDOW = {"start": "06:00", "length": 6}


def stamped(*times):
    return "time,species\n" + "".join(f"2024-05-{time},Wren\n" for time in times)


def in_files(*calls):
    return "file,start,species\n" + "".join(f"{name}.wav,{at},Wren\n" for name, at in calls)


@pytest.fixture
def audio(tmp_path):
    def audio(name, seconds, **options):
        path = tmp_path / "audio" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, np.zeros(seconds * 100), 100, **options)
        return tmp_path / "audio"

    return audio


def test_a_continuous_schedule_fills_silent_nights_and_adds_none(read, picture):
    options = {"start": "23:00", "interval": "1h", "length": 2, "schedule": "continuous"}
    days = picture(read(stamped("02 00:30", "04 00:10"), **options))["Wren"]
    assert days == {DAY1: "01", DAY2: "00", DAY3: "01"}
    assert picture(
        read(stamped("02 00:30", "04 00:10"), first_date=DAY2, last_date=DAY2, series="Wren", **options)
    ) == {"Wren": {DAY2: "00"}}


def test_a_schedule_needs_no_start(read, picture):
    text = stamped("01 07:00", "03 13:00")
    assert picture(read(text, interval="6h", schedule="continuous"))["Wren"] == {
        DAY1: "0100",
        DAY2: "0000",
        DAY3: "0010",
    }
    assert picture(read(text, interval="6h", schedule="continuous", whole_record=True))["Wren"] == {
        DAY1: "010000000010"
    }
    assert read(text, interval="1h", length=8, schedule="continuous").origin == "07:00:00"


def test_a_duty_cycle_keeps_step_with_the_recordings(read, picture):
    text = in_files(("20240501_060400", 5), ("20240503_060200", 5))
    assert picture(read(text, schedule="1min/3min", **WINDOW))["Wren"] == {
        DAY1: ".0..1.",
        DAY2: ".0..0.",
        DAY3: "..1..0",
    }
    assert picture(read(stamped("01 06:03:30"), schedule="60s / 3min", **WINDOW))["Wren"] == {DAY1: "0..1.."}
    assert picture(read(stamped("01 06:04:30"), schedule="1min/3min", start="06:01", length=4))["Wren"] == {
        DAY1: "0..1"
    }
    with pytest.warns(FrapWarning, match="1 detection outside schedule='1min/3min'"):
        read(stamped("01 06:03:30", "01 06:04:30"), schedule="1min/3min", **WINDOW)


def test_a_duty_cycle_within_a_deployment(read, write, picture):
    periods = write("start,end\n2024-05-01 06:01,2024-05-01 06:05\n", "periods.csv")
    events = read(stamped("01 06:02:10"), schedule="1min/2min", recordings=periods, **WINDOW)
    assert picture(events)["Wren"] == {DAY1: "..1.0."}


@pytest.mark.parametrize("schedule", ["always", "5min/1min", "1/5", "1min", "0s/1min", "1min/2min/3min", 5, True])
def test_bad_schedules(read, schedule):
    with pytest.raises(FrapError, match=r"schedule=.*'1min/5min'"):
        read(stamped("01 06:00"), schedule=schedule)


def test_audio_files_give_their_lengths(read, write, audio, picture):
    audio("2024-05-01/A_20240501_060000.WAV", 120, format="WAV", subtype="FLOAT")
    audio("A_20240501_060400.flac", 60)
    folder = audio("A_20240502_060100.wav", 600, format="RF64")
    cut = folder / "A_20240502_060100.wav"
    cut.write_bytes(cut.read_bytes()[: -2 * 100 * 480])  # the battery ran out
    write(b"x", "audio/._A_20240501_060000.wav")
    text, expected = in_files(("A_20240501_060000", 70)), {DAY1: "01..0.", DAY2: ".00..."}
    assert picture(read(text, recordings=folder, **WINDOW))["Wren"] == expected
    write(b"", "audio/A_20240503_060000.wav")
    audio("test.wav", 1)
    with pytest.warns(FrapWarning, match=r"'test.wav' lack a start time.*'A_20240503_060000.wav' are empty"):
        assert picture(read(text, recordings=folder, **WINDOW))["Wren"] == expected
    with pytest.raises(FrapError, match="no WAV, FLAC"):
        read(text, recordings=write("", "none/notes.txt").parent)


def test_audio_files_are_matched_to_sites(read, audio, picture):
    audio("North/20240501_060000.wav", 120)
    audio("North/20240502_060000.wav", 60)
    folder = audio("South/20240501_060100.wav", 60)
    both = in_files(("E:/x/North/20240501_060000", 5), ("E:/x/South/20240501_060100", 5))
    assert picture(read(both, recordings=folder, pool_sites=True, start="06:00"))["Wren"] == {
        f"{DAY1} (North)": "10",
        f"{DAY2} (North)": "0.",
        f"{DAY1} (South)": ".1",
    }
    assert picture(read(in_files(("20240501_060000", 5)), recordings=folder))["Wren"] == {DAY1: "10", DAY2: "0."}


def test_clips_given_as_the_recordings_are_doubted(read, write):
    stamps = [f"0600{second:02}" for second in range(0, 60, 6)] + [f"06{minute:02}07" for minute in range(1, 20)]
    files = write("file,duration\n" + "".join(f"20240501_{stamp}.wav,5\n" for stamp in stamps), "files.csv")
    with pytest.warns(FrapWarning, match="19 detections in intervals.*schedule='continuous'"):
        read(in_files(*((f"20240501_{stamp}", 1) for stamp in stamps)), recordings=files)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "time,n,on\n2024-05-01 06:00,1,1\n2024-05-01 06:01,1,0\n2024-05-01 06:02,0,0.5\n2024-05-01 06:03,0,\n",
            {"value_column": "n", "length": 4},
        ),
        (
            "date,rain,on\n2024-05-01,1,yes\n2024-05-02,1,no\n2024-05-03,0,yes\n2024-05-04,0,NA\n",
            {"whole_record": True},
        ),
        ("interval,value,on\n0,1,60\n1,0,0\n2,0,60\n3,0,-999\n", {}),
    ],
)
def test_rows_without_effort_are_unrecorded(read, text, options):
    np.testing.assert_array_equal(read(text, effort_column="on", **options).values.ravel(), [1, np.nan, 0, np.nan])


DUTY = [(f"2024050{day}_060{minute}00", 57) for day, minute in [(1, 0), (1, 2), (3, 4)]]


@pytest.mark.filterwarnings("ignore::frap_torch.base.errors.FrapWarning")
@pytest.mark.parametrize(
    ("text", "options", "mend"),
    [
        (stamped("01 06:01", "03 06:02"), WINDOW, {"schedule": "continuous"}),
        (
            in_files(("20240501_060000", 57), ("20240501_060100", 5), ("20240502_060000", 5)),
            WINDOW,
            {"schedule": "continuous"},
        ),
        (in_files(*DUTY), WINDOW | {"recording_length": 60}, {"schedule": "1min/2min"}),
        (
            stamped(*(f"01 06:{minute:02}:30" for minute in range(0, 35, 5))),
            WINDOW | {"length": 60},
            {"schedule": "1min/5min"},
        ),
    ],
)
def test_a_guess_that_matters_is_logged_with_both_rates(read, caplog, text, options, mend):
    with caplog.at_level(logging.WARNING, "frap_torch"):
        guessed, settled = read(text, **options), read(text, **options | mend)
    assert caplog.messages == [guessed.effort_doubt]
    assert f"is {guessed.mean():.3g} as read, but {settled.mean():.3g} " in guessed.effort_doubt
    assert f"schedule='{mend['schedule']}'" in guessed.effort_doubt


def test_a_guess_that_hardly_matters_is_not_logged(read):
    days = [f"{day:02} 06:0{day % 6}" for day in range(1, 31)]
    assert "effort_doubt" not in read(stamped(*days[:5], *days[7:]), **WINDOW).attrs
    assert "effort_doubt" in read(stamped(*days[:5], *days[9:]), **WINDOW).attrs


def test_a_folder_without_empty_tables_does_not_prove_that_none_was_silent(write, tmp_path):
    for minute in (0, 1, 3):
        write(in_files((f"20240501_060{minute}00", 57)), f"out/20240501_060{minute}00.csv")
    with pytest.warns(FrapWarning, match="1 recording absent"):
        assert "1 as read, but 0.75" in read_events(tmp_path / "out").effort_doubt


def test_folders_tell_apart_audio_files_of_the_same_name(read, tmp_path, picture):
    for site, minutes in (("N", 2), ("S", 4)):
        (tmp_path / "audio" / site).mkdir(parents=True)
        soundfile.write(tmp_path / "audio" / site / "20240501_060000.WAV", np.zeros(6000 * minutes), 100)
    events = read("file,start,species\nD:\\N\\20240501_060000.WAV,10,Wren\n", recordings=tmp_path / "audio", length=4)
    assert picture(events) == {"Wren": {"2024-05-01": "10.."}}
    assert "1 site in recordings= without any detection left out" in events.attrs["description"]


def test_a_row_of_little_effort_is_doubted(read):
    text = "datetime,DPM,MinsOn\n2024-05-01 20:00,3,60\n2024-05-01 21:00,0,2\n2024-05-01 22:00,0,60\n"
    with pytest.warns(FrapWarning, match="1 row with less than half the usual 'MinsOn'"):
        read(text, value_column="DPM", effort_column="MinsOn", interval="1h")


def test_a_schedule_runs_from_the_first_named_recording_to_the_last(read, picture):
    text = in_files(("20240501_060400", 5), ("20240503_060000", 5))
    cycle = read(text, schedule="1min/2min", **WINDOW)
    assert picture(cycle)["Wren"] == {DAY1: "....1.", DAY2: "0.0.0.", DAY3: "1....."}
    assert "before the first recording and after the last is unrecorded" in cycle.description
    always = read(text, schedule="continuous", recording_length="2min", **WINDOW)
    assert picture(always)["Wren"] == {DAY1: "....10", DAY2: "000000", DAY3: "10...."}
    assert (
        "taken to be on for all of the windows"
        in read(stamped("01 06:03"), schedule="continuous", **WINDOW).description
    )


def test_no_morning_is_invented_before_a_deployment(shared_data):
    options = {"pool_sites": True, "schedule": "1min/5min", "interval": "5min", "start": "03:00", "length": "6h"}
    days = read_events(shared_data / "birds" / "jprf.csv.gz", **options).replicate.values
    assert min(day for day in days if "14_18" in day) == "2023-05-19 (14_18)"


def test_a_shape_that_is_too_large_is_refused_before_any_of_it_is_made(read, monkeypatch):
    monkeypatch.setattr("frap_torch.read.time.binning.Windows.coverage", None)
    text = "time,species\n" + "".join(f"2024-05-{day:02} 06:10,Bird {day}\n" for day in range(1, 21))
    with pytest.raises(FrapError, match="20 series x 20 replicates x 3,600,000 intervals"):
        read(text, start="06:00", interval="1ms", length="1h")


def test_a_late_start_does_not_shorten_the_guessed_cycle(read):
    names = [f"20240501_06{minute:02}0{int(minute == 10)}" for minute in (0, 5, 10, 15, 20, 25, 40)]
    with pytest.warns(FrapWarning, match="2 recordings absent"):
        events = read(in_files(*((name, 5) for name in names)), recording_length="1min", start="06:00", length=60)
    assert "schedule='1min/5min'" in events.effort_doubt


def test_recorded_days_without_any_detection_are_counted(read, write):
    periods = write("start,duration\n" + "".join(f"2024-05-0{day} 06:00,360\n" for day in "123"), "periods.csv")
    assert "2 windows without any detection read as silent" in read(stamped("01 06:03"), recordings=periods).description
