import pytest

from frap_torch.base.errors import FrapError, FrapWarning
from frap_torch.read import read_events

EVENING = {"start": "20:00", "interval": "1h", "length": 2}
OBSERVATIONS = (
    "observationID,deploymentID,mediaID,eventStart,eventEnd,observationType,scientificName,count,classificationProbability\n"
    "o1,d1,m1,2022-03-01T20:10:00+01:00,2022-03-01T21:20:00+01:00,animal,Meles meles,,\n"
    "o2,d1,m2,2022-03-02T20:10:00+01:00,2022-03-02T20:10:00+01:00,vehicle,,,\n"
    "o3,d2,m3,2022-03-03T21:10:00+01:00,2022-03-03T21:10:00+01:00,animal,Meles meles,1,0.9\n"
    "o4,d2,m4,2022-03-03T20:10:00+01:00,2022-03-03T20:10:00+01:00,animal,Meles meles,1,0.2\n"
)
DEPLOYMENTS = (
    "deploymentID,locationID,locationName,latitude,longitude,deploymentStart,deploymentEnd,cameraID\n"
    "d1,l1,Copse,51,4,2022-03-01T12:00:00+01:00,2022-03-03T10:00:00+01:00,c1\n"
    "d2,l1,Copse,51,4,2022-03-03T10:00:00+01:00,2022-03-04T11:00:00Z,c2\n"
    "d3,l2,Ditch,52,4,2022-03-02T12:00:00+01:00,2022-03-03T12:00:00+01:00,c3\n"
)


@pytest.fixture
def package(write, tmp_path):
    write(OBSERVATIONS, "dp/observations.csv")
    write(DEPLOYMENTS, "dp/deployments.csv")
    write("mediaID,deploymentID,timestamp,filePath\nm1,d1,2022-03-01T20:10:00+01:00,a.jpg\n", "dp/media.csv")
    write("{}", "dp/datapackage.json")
    return tmp_path / "dp"


@pytest.mark.parametrize("name", ["", "observations.csv", "datapackage.json"])
def test_camtrap_dp_takes_its_deployments(package, picture, name):
    events = read_events(package / name, min_confidence=0.5, **EVENING)
    assert picture(events) == {"Meles meles": {"2022-03-01": "11", "2022-03-02": "00", "2022-03-03": "01"}}
    assert (events.site, events.timezone) == ("Copse", "UTC+01:00")


def test_deployments_are_chosen_or_pooled_with_those_that_saw_nothing(package, picture):
    assert picture(read_events(package, site="d2", **EVENING)) == {"Meles meles": {"2022-03-03": "11"}}
    pooled = read_events(package, pool_sites=True, **EVENING)
    assert list(pooled.site.values) == ["Copse", "Copse", "Copse", "Ditch"]
    assert picture(pooled)["Meles meles"]["2022-03-02 (Ditch)"] == "00"
    assert set(read_events(package, pool_sites=True, site_column="deploymentID", **EVENING).site.values) == {
        "d1",
        "d2",
        "d3",
    }


def test_deployments_open_their_days_at_midnight(package, picture):
    days = picture(read_events(package, interval="6h"))["Meles meles"]
    assert days == {"2022-03-01": "..01", "2022-03-02": "0000", "2022-03-03": "0001", "2022-03-04": "00.."}


def test_cameras_that_run_side_by_side_stay_apart(package, write):
    write(DEPLOYMENTS.replace("51,4,2022-03-03T10", "51,4,2022-03-01T12"), "dp/deployments.csv")
    with pytest.raises(FrapError, match="2 sites or recorders: 'd1', 'd2'"):
        read_events(package, **EVENING)


def test_wrong_packages(package, write):
    with pytest.raises(FrapError, match=r"table of deployments.*recordings="):
        read_events(package / "deployments.csv")
    write(DEPLOYMENTS.replace("d2,", "d9,"), "dp/deployments.csv")
    with pytest.raises(FrapError, match="row 4, column 'deploymentID': 'd2' is not a deployment"):
        read_events(package)


@pytest.mark.parametrize(("name", "time"), [("images_2004.csv", "timestamp"), ("sequences.csv", "start_time")])
def test_wildlife_insights(write, picture, name, time):
    path = write(
        f"project_id,deployment_id,location,is_blank,class,genus,species,common_name,{time},cv_confidence\n"
        "1,A 2022,gs://a,0,Mammalia,Vulpes,vulpes,Red Fox,2022-03-01 20:10:00,\n"
        "1,A 2022,gs://b,1,,,,Blank,2022-03-01 21:10:00,0.9\n"
        "1,A 2022,gs://c,,No CV Result,No CV Result,No CV Result,No CV Result,2022-03-02 21:10:00,\n"
        "1,A 2022,gs://d,0,Mammalia,Vulpes,vulpes,,2022-03-03 20:10:00,0.9\n",
        name,
    )
    write(
        "project_id,deployment_id,placename,longitude,latitude,start_date,end_date,camera_id\n"
        "1,A 2022,A,4,51,2022-03-01 00:00:00,2022-03-03 00:00:00,7\n",
        "deployments.csv",
    )
    expected = {"Red Fox": {"2022-03-01": "10", "2022-03-02": "00", "2022-03-03": "1."}}
    assert picture(read_events(path, **EVENING)) == expected
    assert picture(read_events(path.parent, series="Vulpes vulpes", **EVENING)) == expected


RECORDS = (
    "Station,Camera,Species,DateTimeOriginal,Date,Time,delta.time.secs,FileName\n"
    "StationA,1,PBE,2009-04-02 20:40:00,2009-04-02,20:40:00,0,StationA__2009-04-02__20-40-00(1).JPG\n"
    "StationB,1,PBE,2009-04-04 21:40:00,2009-04-04,21:40:00,0,StationB__2009-04-04__21-40-00(1).JPG\n"
)
STATIONS = (
    "Station,Camera,utm_y,utm_x,Setup_date,Retrieval_date,Problem1_from,Problem1_to\n"
    "StationA,1,604000,526000,02/04/2009,07/04/2009,03/04/2009,05/04/2009\n"
    "StationA,2,604000,526000,02/04/2009,07/04/2009,04/04/2009,05/04/2009\n"
    "StationB,1,606000,523000,03/04/2009,05/04/2009,NA,\n"
)


def test_camtrapr_stations_with_failures(read, write, picture):
    options = {"recordings": write(STATIONS, "stations.csv"), "pool_sites": True, **EVENING}
    with pytest.raises(FrapError, match=r"stations.csv, row 2.*date_format="):
        read(RECORDS, **options)
    assert picture(read(RECORDS, date_format="%d/%m/%Y", **options))["PBE"] == {
        "2009-04-02 (StationA)": "10",
        "2009-04-03 (StationA)": "00",
        "2009-04-06 (StationA)": "00",
        "2009-04-03 (StationB)": "00",
        "2009-04-04 (StationB)": "01",
    }


@pytest.mark.parametrize("header", ["Station,Species,Date", "deploymentID,scientificName,eventStart"])
def test_dates_alone_give_daily_intervals(read, write, picture, header):
    text = f"{header}\nA,Fox,2022-03-26\nA,Fox,2022-03-29\nA,Deer,2022-03-28\n"
    events = read(text, timezone="Europe/Oslo")
    assert picture(events) == {"Fox": {"2022-03-26": "1001"}, "Deer": {"2022-03-26": "0010"}}
    assert (events.interval_seconds, events.time_axis, events.origin) == (86400, "date", "2022-03-26")
    periods = write("site,start_date,end_date\nA,2022-03-24,2022-03-30\n", "periods.csv")
    assert picture(read(text, recordings=periods))["Fox"] == {"2022-03-24": "0010010"}
    with pytest.raises(FrapError, match="no time of day"):
        read(text, interval="1h")


def test_counts_on_some_dates_are_doubted(read, picture):
    text = "date,species,count\n2022-03-01,Fox,2\n2022-03-04,Fox,1\n"
    with pytest.warns(FrapWarning, match="layout='detections'"):
        read(text)
    assert picture(read(text, layout="detections")) == {"Fox": {"2022-03-01": "1001"}}


def test_a_camera_that_takes_over_at_a_site_is_no_new_site(read):
    rows = ["A,c1,2022-03-01 20:00", "A,c1,2022-03-02 20:00", "A,c2,2022-03-03 20:00"]
    text = "species,site,camera,time\n" + "".join(f"Fox,{row}\n" for row in rows)
    assert read(text, **EVENING).shape == (1, 3, 2)
    with pytest.raises(FrapError, match="2 sites"):
        read(text + "Fox,A,c2,2022-03-01 21:00\n", **EVENING)


@pytest.mark.parametrize("name", ["Deployment.Location.ID", "camera_site", "Trap Station Name", "RelativePath"])
def test_cameras_under_other_names_are_not_pooled(read, name):
    with pytest.raises(FrapError, match="2 sites"):
        read(f"{name},timestamp,species\nA,2024-05-01 20:10,Fox\nB,2024-05-01 21:10,Fox\n", start="20:00")


@pytest.mark.parametrize("name", ["Count", "Temperature"])
def test_a_cameras_dated_records_may_carry_numbers(read, picture, name):
    events = read(f"Camera,Date,Species,{name}\nA,2024-05-01,Fox,1\nA,2024-05-04,Fox,2\n")
    assert picture(events) == {"Fox": {"2024-05-01": "1001"}}


def test_a_list_of_pictures_is_not_taken_for_animals(read):
    with pytest.raises(FrapError, match=r"observations\.csv"):
        read("mediaID,deploymentID,timestamp,fileMediatype\nm1,d1,2024-05-01T20:10:00Z,image/jpeg\n")


@pytest.mark.parametrize(
    ("folders", "sites"),
    [
        (["DCIM/100RECNX", "DCIM/100RECNX", "DCIM/101RECNX", "DCIM/101RECNX"], []),
        (["101NORTH", "102SOUTH", "101NORTH", "102SOUTH"], ["101NORTH", "102SOUTH"]),
        (["A/Fox", "A/Deer", "A/Fox", "A/Deer"], []),
        (["2024-05-01", "2024-05-02", "2024-05-03", "2024-05-04"], []),
        (["A", "A", "B", "B"], ["A", "B"]),
        (["A/visit1", "B/visit1", "A/visit2", "B/visit2"], ["A", "B"]),
        (["A/up", "A/down", "A/up", "B/up"], ["A/down", "A/up", "B/up"]),
    ],
)
@pytest.mark.parametrize("name", ["filename", "relative_path"])
def test_the_folders_of_pictures_are_cameras(read, name, folders, sites):
    rows = [f"E:/x/{at}/I.JPG,2024-05-0{day} 20:10,{['Deer', 'Fox'][day % 2]}\n" for day, at in enumerate(folders, 1)]
    events = read(f"{name},timestamp,species\n" + "".join(rows), site="all", **EVENING)
    assert sorted(set(events.site.values) if "site" in events.coords else []) == sites


def test_a_failed_camera_ends_with_its_own_last_picture(read, write, picture):
    deployments = write(
        "site,start_date,end_date,camera_functioning\nA,2024-05-01,2024-05-04,Wildlife Damage\n"
        "A,2024-05-04,2024-05-05,Camera Functioning\nB,2024-05-01,2024-05-05,Vandalism/Theft\n",
        "deployments.csv",
    )
    text = "site,time,species\nA,2024-05-01 20:10,Fox\nA,2024-05-04 21:10,Fox\n"
    events = read(text, recordings=deployments, pool_sites=True, **EVENING)
    assert picture(events) == {"Fox": {"2024-05-01 (A)": "1.", "2024-05-04 (A)": "01"}}


def test_deployments_may_share_the_records_own_column_of_sites(read, write, picture):
    stations = write("Point,Date deployed,Date retrieved\nA,2024-05-01,2024-05-03\nB,2024-05-02,2024-05-03\n", "s.csv")
    text = "Point,time,species\nA,2024-05-01 20:10,Fox\n"
    events = read(text, recordings=stations, site_column="Point", pool_sites=True, **EVENING)
    assert picture(events)["Fox"] == {"2024-05-01 (A)": "10", "2024-05-02 (A)": "00", "2024-05-02 (B)": "00"}


def test_labels_that_are_no_species_are_read_only_by_name(read, picture):
    text = "time,species\n2024-05-01 20:10,No ID\n2024-05-01 21:10,Noise\n"
    with pytest.raises(FrapError, match=r"no species.*set series="):
        read(text, **EVENING)
    assert picture(read(text, series="Noise", **EVENING)) == {"Noise": {"2024-05-01": "01"}}
