import sqlite3
from contextlib import closing

import pytest

from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.read import read_events

DAY = "2024-05-01"
LABELS = "A_20240501_060000.txt"


@pytest.mark.parametrize(
    "text",
    [
        "12.500000\t14.250000\tWren\n130.000000\t130.000000\tWren\n",
        "12,500000\t14,250000\tWren\r\n\\\t2000,5\t6000,1\r\n130,000000\t131,125000\twren\r\n",
        "12\t14\tWren\n130\t131\tWren",
        "12.0\t15.0\tTroglodytes troglodytes, Wren\t0.81\n129.0\t132.0\tTroglodytes troglodytes_Wren\t0.6\n",
    ],
)
def test_audacity_labels(write, picture, text):
    assert picture(read_events(write(text, LABELS), recording_length="4min")) == {"Wren": {DAY: "1010"}}


def test_audacity_labels_may_be_empty_long_or_quoted(write, picture):
    text = '1.000000\t2.000000\t\n50.000000\t125.000000\t"Owl" far, off\n'
    assert picture(read_events(write(text, LABELS), recording_length="4min")) == {
        '"Owl" far, off': {DAY: "1110"},
        "unlabelled": {DAY: "1000"},
    }
    with pytest.raises(FrapError, match=r"row 3, column 'Label start': 'soon'"):
        read_events(write("1.0\t2.0\tOwl\n\\\t1\t2\nsoon\t3.0\tOwl\n", LABELS))


def test_an_empty_label_file_is_a_silent_recording(write, tmp_path, picture):
    write("70.0\t71.0\tWren\n", f"labels/{LABELS}")
    write("", "labels/A_20240502_060000.txt")
    assert picture(read_events(tmp_path / "labels", recording_length=120)) == {"Wren": {DAY: "01", "2024-05-02": "00"}}


@pytest.mark.parametrize(
    "text", ["0.000000\t1.000000\t1.000000\n", "0\t1\tTRUE\n", "0.0\t1.0\tNA\n", "0.0\t1.0\tTrue\n"]
)
def test_matrices_are_not_taken_for_labels(read, text):
    assert read(text).shape == (1, 1, 3)


KALEIDOSCOPE = (
    "INDIR,OUTDIR,FOLDER,IN FILE,CHANNEL,OFFSET,DURATION,DATE,TIME,HOUR,DATE-12,AUTO ID*,MATCH RATIO,MANUAL ID\n"
)
NIGHT = {"start": "23:00", "interval": "30min", "length": 4}


def passes(*rows):
    return KALEIDOSCOPE + "".join(
        f"D:,E:,Data,S4_{day.replace('-', '')}_{clock.replace(':', '')}.wav,0,{offset},4.1,{day},{clock}"
        f",0,{DAY},{auto},0.8,{manual}\n"
        for day, clock, offset, auto, manual in rows
    )


def test_kaleidoscope(write, tmp_path, picture):
    text = passes(
        (DAY, "23:01:00", 0, "PIPPIP", "PIPPYG"),
        (DAY, "23:59:58", 5, "PIPPIP", ""),
        ("2024-05-02", "00:40:00", 0, "NoID", ""),
        ("2024-05-02", "23:40:00", 0, "PIPPIP", "Noise"),
    )
    path = write(text, "out/id.csv")
    write("IN FILE,DATE,TIME\nS4_20240509_230000.wav,2024-05-09,23:00:00\n", "out/meta.csv")
    expected = {"PIPPIP": {DAY: "0010", "2024-05-02": "0000"}, "PIPPYG": {DAY: "1000", "2024-05-02": "0000"}}
    assert picture(read_events(path, **NIGHT)) == picture(read_events(tmp_path / "out", **NIGHT)) == expected
    assert picture(read_events(path, series="NoID", **NIGHT))["NoID"][DAY] == "0001"
    assert list(read_events(path, series_column="AUTO ID*", **NIGHT).series.values) == ["PIPPIP"]
    with pytest.raises(FrapError, match="2 sites"):
        read_events(write(text.replace("S4_", "S5_", 1)), **NIGHT)


def clips(header):
    """A busy minute of five-second files, then single files."""
    stamps = [f"2200{second:02}" for second in range(0, 60, 5)] + ["220207", "220341", "220759", "220812"]
    return header + "".join(f"Car1-2024-Pass1-Z1-SM4_20240501_{stamp}_000;0.4;0.9;Pippip;0.9;\n" for stamp in stamps)


TADARIDA = "nom du fichier;temps_debut;temps_fin;tadarida_taxon;tadarida_probabilite;validateur_taxon\n"


@pytest.mark.parametrize("header", [TADARIDA, "file;start;end;species;score;notes\n"])
def test_files_that_bats_set_off_say_nothing_of_effort(read, picture, header):
    assert picture(read(clips(header), start="22:00", length=10)) == {"Pippip": {DAY: "1011000110"}}


def test_tadarida_follows_the_validation_and_ignores_a_length(read, picture):
    text = clips(TADARIDA) + "Car1-2024-Pass1-Z1-SM4_20240501_220900_000;0;1;noise;0.9;\n"
    text += "Car1-2024-Pass1-Z1-SM4_20240501_220100_000;0;1;Pippip;0.9;Nyclei\n"
    with pytest.warns(FrapWarning, match="recording_length= was not used"):
        events = read(text, start="22:00", length=10, recording_length=5)
    assert picture(events) == {"Pippip": {DAY: "1011000110"}, "Nyclei": {DAY: "0100000000"}}


def test_pods_apply_their_own_effort(read, picture):
    text = "File\tChunkEnd\tDPM\tMinsOn\n" + "".join(
        f"pod1\t13/06/2021 0{hour}:00\t{dpm}\t{on}\n" for hour, dpm, on in [(0, 3, 60), (1, 0, 0), (2, 0, 20)]
    )
    assert picture(read(text, interval="1h")) == {"events": {"2021-06-13": "1.0"}}


def test_long_selections_in_raven_use_the_running_times(read, picture):
    text = "Selection\tBegin Time (s)\tEnd Time (s)\tSpecies\tBegin Path\tFile Offset (s)\n"
    text += "1\t5\t8\tWren\tA_20240501_060000.wav\t5\n2\t190\t260\tWren\tA_20240502_060000.wav\t10\n"
    assert picture(read(text, recording_length=180)) == {"Wren": {DAY: "100", "2024-05-02": "110"}}


@pytest.mark.parametrize("name", ["6631DA60.WAV", "E:\\moth\\6631da60.wav", "North_6631DA60.WAV"])
def test_hexadecimal_names_are_in_utc(read, picture, name):
    text = f"file,start,species\n{name},70,Wren\n"
    assert picture(read(text, recording_length=120, start="08:00", timezone="Europe/Oslo")) == {"Wren": {DAY: "01"}}


@pytest.mark.parametrize("name", ["00000012.wav", "DEADBEEF.wav", "unit_60000001.wav"])
def test_other_eight_characters_are_no_time(read, name):
    with pytest.raises(FrapError, match="no start time"):
        read(f"file,start,species\n{name},70,Wren\n")


@pytest.mark.parametrize("journal", ["delete", "wal"])
def test_a_database_is_left_as_it_was(tmp_path, picture, journal):
    path = tmp_path / "my birds?#.db"
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(f"PRAGMA journal_mode={journal}")
        database.execute('CREATE TABLE "odd ""name" (date, wind)')
        database.execute("CREATE TABLE detections (Date, Time, Sci_Name, Com_Name, Confidence, Lat, Lon, File_Name)")
        for clock, score in (("06:01:00", 0.8), ("06:02:00", 0.1)):
            row = (DAY, clock, "Parus major", "Mésange", score, None, None, f"Tit-80-{DAY}-birdnet-{clock}.mp3")
            database.execute("INSERT INTO detections VALUES (?, ?, ?, ?, ?, ?, ?, ?)", row)
    before = path.read_bytes()
    assert picture(read_events(path, start="06:00", min_confidence=0.5)) == {"Mésange": {DAY: "010"}}
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], before)
    with pytest.raises(FrapError, match="no rows"):
        read_events(path, sheet='odd "name')
    path.write_bytes(before[:150])
    with pytest.raises(FrapError, match="not a readable SQLite file"):
        read_events(path)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "IN FILE,OFFSET,DURATION,TOP1MATCH*,TOP1DIST,TOP2MATCH,MANUAL ID\n"
            'A_20240501_060000.wav,70,2,Wren,0.3,Owl,\nA_20240501_060000.wav,190,2,Jay,0.3,Owl,"Owl, Wren"\n',
            {"recording_length": "4min"},
        ),
        (
            "IN FILE,OFFSET,DURATION,TOP1MATCH,TOP1DIST\nA_20240501_060000.wav,3,3,Wren,0.1\n"
            "A_20240501_060000.wav,70,3,Wren,0.8\nA_20240501_060000.wav,190,3,Wren,0.8\nA_20240501_060000.wav,190,3,Owl,0.8\n",
            {"recording_length": "4min", "min_confidence": 0.5},
        ),
        (
            'DATE,TIME,AUTO ID*,MANUAL ID\n2024-05-01,06:01:10,Wren,\n2024-05-01,06:03:10,NoID,"Wren,Owl"\n',
            {"start": "06:00", "length": 4},
        ),
    ],
)
def test_kaleidoscopes_other_tables_and_several_labels_in_a_cell(read, picture, text, options):
    assert picture(read(text, **options)) == {"Wren": {DAY: "0101"}, "Owl": {DAY: "0001"}}


def test_ravens_annotations_beside_a_recorders_log(write, tmp_path, picture):
    write("DATE,TIME,POWER(V)\n2024-May-01,06:00:00,5.1\n", "A_Summary.txt")
    write("Selection\tBegin Time (s)\tEnd Time (s)\tAnnotation\n1\t3.1\t130\tWren\n", LABELS)
    assert picture(read_events(tmp_path, recording_length="4min")) == {"Wren": {DAY: "1110"}}
