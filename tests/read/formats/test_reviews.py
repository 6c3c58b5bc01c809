"""What a person has decided overrules the classifier, in each tool's way of saying so."""

import sqlite3
from contextlib import closing

import pytest

from frap_torch.base.errors import FrapWarning
from frap_torch.read import read_events

WINDOW = {"start": "06:00", "length": 3}
DAY = "2024-05-01"
CAMTRAP = "deploymentID,eventStart,observationLevel,observationType,scientificName\n"


@pytest.mark.parametrize(
    ("header", "row", "checked", "unchecked"),
    [
        ("DATE,TIME,AUTO ID*,MATCH RATIO,MANUAL ID", DAY + ",06:0{}:00,Bat,0.1,{}", "Bat", ""),
        (
            "nom du fichier,temps_debut,tadarida_taxon,tadarida_probabilite,observateur_taxon,validateur_taxon",
            "Z1_20240501_060{}00_000,0,Bat,0.1,{}",
            "Bat,",
            ",",
        ),
        (
            "deployment_id,genus,species,common_name,timestamp,cv_confidence,identified_by",
            "A,Myotis,myotis,Bat," + DAY + " 06:0{},0.1,{}",
            "Ada",
            "Computer vision",
        ),
        (
            "deploymentID,scientificName,eventStart,classificationProbability,classificationMethod",
            "A,Bat," + DAY + "T06:0{},0.1,{}",
            "human",
            "machine",
        ),
        ("time,species,score,verified", DAY + " 06:0{},Bat,0.1,{}", "correct", "FALSE"),
    ],
)
def test_min_confidence_spares_what_was_confirmed(read, picture, header, row, checked, unchecked):
    events = read("\n".join([header, row.format(0, unchecked), row.format(1, checked)]), min_confidence=0.5, **WINDOW)
    assert picture(events) == {"Bat": {DAY: "010"}}
    assert "1 detection confirmed by a person" in events.description


def test_a_kaleidoscope_table_without_distances(read, picture):
    text = "IN FILE,OFFSET,DURATION,TOP1MATCH\nA_20240501_060000.wav,70,2,Wren\n"
    assert picture(read(text, recording_length=180)) == {"Wren": {DAY: "010"}}


def test_camtrap_dp_counts_events_where_there_are_any_and_else_media(read, picture):
    rows = ["A,00,media,animal,Deer", "A,01,event,animal,Fox", "A,02,media,animal,Fox", "B,02,media,animal,Fox"]
    text = CAMTRAP + "".join(f"{row[:2]}{DAY}T06:{row[2:]}\n" for row in rows)
    assert picture(read(text, pool_sites=True, **WINDOW)) == {"Fox": {f"{DAY} (A)": "010", f"{DAY} (B)": "001"}}


def test_unclassified_media_are_no_zeros(read, picture):
    rows = ["00,media,unclassified,", "00,media,animal,Fox", "01,media,unclassified,", "02,media,animal,Deer"]
    text = CAMTRAP + "".join(f"A,{DAY}T06:{row}\n" for row in rows)
    assert picture(read(text, **WINDOW)) == {"Fox": {DAY: "1.0"}, "Deer": {DAY: "..1"}}


def test_a_deployment_whose_clock_was_wrong(read, write):
    write(
        f"deploymentID,deploymentStart,deploymentEnd,timestampIssues\nB,{DAY},2024-05-03,false\nA,{DAY},2024-05-03,true\n",
        "deployments.csv",
    )
    with pytest.warns(FrapWarning, match="row 3, column 'timestampIssues'.*known to be wrong"):
        read(CAMTRAP + f"A,{DAY}T06:01,event,animal,Fox\n", **WINDOW)


def test_birdnet_gos_newer_database(tmp_path, picture):
    with closing(sqlite3.connect(path := tmp_path / "birdnet.db")) as database:
        database.executescript("""
            CREATE TABLE labels (id, scientific_name);
            CREATE TABLE detections (id, model_id, label_id, source_id, detected_at, begin_time, end_time, confidence);
            CREATE TABLE detection_reviews (id, detection_id, verified);
            CREATE TABLE hourly_weathers (time, temperature);
            INSERT INTO labels VALUES (7, 'Parus major');
            INSERT INTO detections VALUES (1, 1, 7, 1, 1714536010, 0, 0, 0.9), (2, 1, 7, 1, 1714536070, 0, 0, 0.9),
                (3, 1, 7, 1, 1714536130, 0, 0, 0.2);
            INSERT INTO detection_reviews VALUES (1, 2, 'false_positive'), (2, 3, 'correct');
        """)
    events = read_events(path, timezone="Europe/Berlin", min_confidence=0.5, **WINDOW)
    assert picture(events) == {"Parus major": {DAY: "101"}}


def test_birdnet_gos_older_database_is_no_raven_table(tmp_path, picture):
    with closing(sqlite3.connect(path := tmp_path / "birdnet.db")) as database:
        database.executescript(f"""
            CREATE TABLE notes (id, source_node, date, time, begin_time, end_time, scientific_name);
            INSERT INTO notes
                VALUES (1, 'Go', '{DAY}', '06:00:20', '{DAY} 06:00:20+02:00', '{DAY} 06:01:35+02:00', 'Tit');
        """)
    events = read_events(path, **WINDOW)
    assert "columns of BirdNET-Go" in events.attrs["description"]
    assert picture(events) == {"Tit": {DAY: "110"}}


def test_motus_leaves_out_what_its_filter_doubts(read, picture):
    text = "ts,motusTagID,motusFilter,recv\n1714543210.5,7,0,SG1\n1714543270.5,7,1,SG1\n"
    assert picture(read(text, **WINDOW)) == {"7": {DAY: "010"}}


def test_wildtrax_gives_the_recorded_time_and_warns_of_single_tags(read, picture):
    text = "recording_date_time,task_duration,task_method,species_code,detection_time\n"
    text += f"{DAY} 06:00:00,120s,1SPT,OVEN,70\n2024-05-02 06:00:00,180s,1SPT,NONE,\n"
    with pytest.warns(FrapWarning, match="only once in a task"):
        assert picture(read(text)) == {"OVEN": {DAY: "01.", "2024-05-02": "000"}}
