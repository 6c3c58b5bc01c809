import gzip

import pytest

from frap_torch.base.errors import FrapError, FrapWarning


@pytest.fixture
def row(read, picture):
    """The one series of a file, as one string."""

    def row(content, **options):
        (days,) = picture(read(content, whole_record=True, **options)).values()
        return "".join(days.values())

    return row


def dly(month, element, *days):
    cells = [f"{value:>5}{flags:<3}" for value, flags in days] + ["-9999   "] * (31 - len(days))
    return f"USC000000012021{month:02}{element}{''.join(cells)}\n"


def test_ghcn_dly(read, row):
    text = dly(2, "TMAX", (0, "  7"), (30, " I7"), (8, "  7"))
    text += dly(2, "PRCP", (25, "  7"), (0, "P 7"), (9, " G7"), (0, "T 7"), (0, "  7"), (40, "  7"), (3, "B 7"))
    text += dly(2, "DAPR", *[(-9999, "")] * 5, (2, "  7"))
    assert row(text) == row(gzip.compress(text.replace("\n", "\r\n").encode())) == "1..0..1"
    assert row(text, value_column="TMAX") == "0.1...."
    assert "above 10, in tenths of a millimetre (1 mm)" in read(text, threshold=10).description
    with pytest.raises(FrapError, match="row 2, column 'PRCP': '2x'"):
        read(text.replace("   25", "   2x"))


@pytest.mark.parametrize("header", ["", "ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME\n"])
def test_ghcn_by_station(row, header):
    cells = ["01,PRCP,5,,,7,0700", "01,TMAX,0,,,7,", "02,PRCP,0,P,,7,", "03,PRCP,0,,,7,", "04,PRCP,7,,X,7,"]
    assert row(header + "".join(f"USC00000001,202101{cell}\n" for cell in cells)) == "1.0."


def test_ghcn_tables_in_other_units_keep_their_flags(read, row):
    text = '"STATION","NAME","DATE","PRCP","PRCP_ATTRIBUTES","SNOW","SNOW_ATTRIBUTES"\n'
    for day, (rain, snow) in enumerate([('"0.25",",,7,0700"', '"0.0","P,,7"'), ('"0.31","A,,7"', '"1.0",",,7"')], 1):
        text += f'"USC1","HERE, WI US","2021-01-0{day}",{rain},{snow}\n'
    assert (row(text), row(text, value_column="SNOW")) == ("1.", ".1")
    assert "tenths" not in read(text).description


KNMI = """BRON: KONINKLIJK NEDERLANDS METEOROLOGISCH INSTITUUT (KNMI)
Opmerking: door stationsverplaatsingen zijn deze tijdreeksen, mogelijk, inhomogeen; zie de site

YYYYMMDD  = Datum (YYYY=jaar MM=maand DD=dag) / Date (YYYY=year MM=month DD=day)
RH        = Etmaalsom van de neerslag (in 0.1 mm) (-1 voor <0.05 mm); Precipitation

"""


@pytest.mark.parametrize("above", [KNMI, "".join(f"# {line}\n" for line in KNMI.splitlines())])
@pytest.mark.parametrize("names", ["# STN,YYYYMMDD,   TG,   RH\n\n", "# STN,YYYYMMDD,   TG,   RH\n# \n"])
def test_knmi_days(read, row, above, names):
    text = above + names + "".join(f"  260,2021010{day},  -12,{rh:>5}\n" for day, rh in enumerate([12, -1, "", 0], 1))
    assert row(text) == "10.0"
    assert "1 trace read as 0" in read(text).description
    assert "tenths of a millimetre" in read(text).description


def test_knmi_rain_stations_and_hours(read, row, picture):
    assert row(KNMI + "STN,YYYYMMDD,   RD,   SX,\n550,20210101,    4,    0,\n550,20210102,    0,    0,\n") == "10"
    hours = [("01", 1, 3), ("01", 2, -1), ("01", 24, 1), ("02", 2, 0)]
    text = KNMI + "# STN,YYYYMMDD,   HH,   RH\n" + "".join(f"260,202101{d},{h:>5},{rh:>5}\n" for d, h, rh in hours)
    assert picture(read(text, length=24))["events"] == {
        "2021-01-01": "10" + 21 * "." + "1",
        "2021-01-02": ".0" + 22 * ".",
    }


@pytest.mark.parametrize("amount", ["RSK", "  RS"])
def test_dwd_days(row, amount):
    rows = "".join(f"   44;2021010{day};    3;{mm:>6};   6;-999;eor\n" for day, mm in enumerate([1.5, -999, 0.0], 1))
    assert row(f"STATIONS_ID;MESS_DATUM;QN_4; {amount};RSKF; SDK;eor\n{rows}") == "1.0"


def test_dwd_stamps_end_their_interval_and_are_in_utc_since_2000(read, picture):
    rows = "".join(f"44;202106010{hour};3;{mm};-999;eor\n" for hour, mm in enumerate([0.4, -999, 0.0], 1))
    text = f"STATIONS_ID;MESS_DATUM;QN_8;  R1;RS_IND;eor\n{rows}"
    assert picture(read(text)) == {"events": {"2021-06-01": "1.0"}}
    assert picture(read(text, timezone="Europe/Berlin", length="5h")) == {"events": {"2021-06-01": "..1.0"}}
    text = "STATIONS_ID;MESS_DATUM;QN;RWS_DAU_10;RWS_10;eor\n44;202106010010;3;0;0.0;eor\n44;202106010030;3;5;0.1;eor\n"
    assert picture(read(text)) == {"events": {"2021-06-01": "0.1"}}
    assert picture(read(text.replace("2021060100", "1999060101"))) == {"events": {"1999-06-01": "0.1"}}


@pytest.mark.parametrize("code", ["-999", "-999.9", "-99", "-9999.0"])
def test_any_hourly_table_knows_the_codes(read, picture, code):
    text = f"time,rain\n2021060100,0.2\n2021060101,{code}\n2021060102,T\n"
    assert picture(read(text, interval="1h")) == {"events": {"2021-06-01": "1.0"}}


def test_minus_one_may_be_a_trace(read):
    with pytest.warns(FrapWarning, match="right if it stands for a trace"):
        read("date,rain\n2020-01-01,3\n2020-01-02,-1\n")


def test_a_total_covers_only_its_own_station_even_from_beyond_the_dates(read, row, picture):
    text = "Bureau of Meteorology station number,Year,Month,Day,Rainfall amount (millimetres),"
    text += "Period over which rainfall was measured (days)\n"
    text += "1,2021,1,1,2,1\n1,2021,1,2,0,\n1,2021,1,3,5,2\n2,2021,1,1,5,3\n2,2021,1,2,0,\n"
    assert picture(read(text, whole_record=True)) == {"1": {"2021-01-01": "1.."}, "2": {"2021-01-01": ".0."}}
    assert row(text, site=1, last_date="2021-01-02") == "1."


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        (
            "DATE,SNOW,Measurement Flag,Quality Flag,PRCP,Measurement Flag,Quality Flag",
            ["0,P,O,12, , ", "0,,,0,P, ", "0,,,500, ,O", "0,,,0,T, "],
        ),
        ("date,prcp,mflag_prcp,qflag_prcp", ["12,NA,NA", "0,P,", "500,,O", "0,,"]),
        ("DATE,PRCP,PRCP_ATTRIBUTES,FRSHTT", ["0.12,A,010000", "99.99, ,0", "0.00,I,0", "0.00,G,0"]),
        ("    DATE,   RR, Q_RR", ["12, 0", "-9999, 9", "500, 1", "0, 0"]),
        ("Date/Time,Total Precip (mm),Total Precip Flag", ["1.0,E", "0.0,C", "9.0,A", "0.0,T"]),
    ],
)
def test_flags_in_columns_of_their_own(row, header, cells):
    text = "\n".join([header, *(f"2021-01-0{day},{line}" for day, line in enumerate(cells, 1))])
    assert row(text) == "1..0"


def test_dwd_runs_of_dry_minutes(read, picture):
    text = (
        "STATIONS_ID;MESS_DATUM_BEGINN;MESS_DATUM_ENDE;QN;RS_01;RS_IND_01;eor\n"
        "44;202405010001;202405010003;3;0.00;0;eor\n44;202405010004;202405010004;3;0.10;1;eor\n"
        "44;202405010006;202405010006;3;0.00;0;eor\n"
    )
    assert picture(read(text)) == {"events": {"2024-05-01": "0001.0"}}
