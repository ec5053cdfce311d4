import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import InputError
from drivers.source import Health
from drivers.tables import Calendar, open_table
from drivers.utc import NS, Utc

pytestmark = pytest.mark.usefixtures("any_pc")
JUNE = datetime.date(2025, 6, 1)


@pytest.fixture
def times(tmp_path):
    def read(header, *rows, zone=None, date=None):
        path, health = tmp_path / "t.csv", Health()
        path.write_text(f"{header};v\n" + "".join(f"{row};1\n" for row in rows), "utf-8")
        table = open_table(path, ["v"], Calendar(zone, date), health)
        name = table.columns[-2].label
        found = [str(Utc(ns))[:23] for ns in table.read(times=[name]).times[name].tolist()]
        return found, " ".join(health.warnings.values())

    return read


@pytest.mark.parametrize(
    "text",
    [
        "2026-12-23 18:13:01.25",
        "2026/12/23 18:13:01,250",
        "23.12.2026 18:13:01,25",
        "23.12.26, 18:13:01.25",
        "23/12/2026 18:13:01:250",
        "23-12-2026 18:13:01.25",
        "12/23/2026 6:13:01.25 PM",
        "12/23/26 06:13:01.25\u202fp.m.",
        "23-Dec-2026 18:13:01.250",
        "23. Dezember 2026 18:13:01,25",
        "Wednesday, December 23, 2026 6:13:01.25 PM",
        "Dec 23, 2026 at 18:13:01.25",
        "Wed Dec 23 18:13:01.25 2026",
        "20261223T181301.25",
        "20261223181301.25",
        "18:13:01.25 23.12.2026",
        "23.12.2026 18.13.01,25",
        "23.12.2026 18:13:01,25 Uhr",
        "2026:12:23 18:13:01.25",
        "2026年12月23日 18:13:01.25",
        "2026-12-23_18-13-01.25",
    ],
)
def test_a_wall_clock_time_takes_the_given_zone_or_warns(times, text):
    assert times("time", text, zone="Europe/Berlin") == (["2026-12-23T17:13:01.250"], "")
    found, warning = times("time", text)
    assert found == ["2026-12-23T18:13:01.250"] and "UTC is assumed" in warning


@pytest.mark.parametrize(
    ("header", "text"),
    [
        ("time", "2025-06-01T12:00:00Z"),
        ("time", "2025-06-01T07:00:00-05:00"),
        ("time", "2025-06-01 17:30:00 +0530"),
        ("time", "01.06.2025 14:00 CEST"),
        ("time", "Sun Jun 01 14:00:00 GMT+02:00 2025"),
        ("time", "Sun Jun 01 05:00:00 PDT 2025"),
        ("time", "Sun, 01 Jun 2025 12:00:00 GMT"),
        ("time", "Sun Jun 01 2025 14:00:00 GMT+0200 (Central European Summer Time)"),
        ("UTC Time", "01.06.2025 12:00:00"),
        ("Time (UTC+2)", "01.06.2025 14:00:00"),
        ("Date;Time (UTC)", "01.06.2025;12:00:00"),
        ("Date;utc", "2025-06-01 00:00:00;12:00:00 PM"),
        ("time", "1748779200"),
        ("time", "1748779200000"),
        ("time", "1748779200000000"),
        ("time", "1,7487792E+18"),
        ("time (msec)", "1748779200000"),
        ("utc (days)", "45809,5"),
    ],
)
def test_a_time_that_names_its_zone_ignores_the_given_one(times, header, text):
    assert times(header, text, zone="Asia/Tokyo") == (["2025-06-01T12:00:00.000"], "")


def test_day_and_month_are_never_guessed(times):
    with pytest.raises(InputError, match=r"line 2.*may be 2025-06-01 or 2025-01-06.*--date"):
        times("utc", "01/06/2025 12:00:00")
    for rows, date in [
        (["01/06/2025 12:00"], JUNE),
        (["06/01/2025 12:00"], JUNE),
        (["06/01/2025 12:00"] * 9000 + ["06/13/2025 12:00"], None),
        (["01/06/2025 12:00", "02/06/2025 00:00"], None),
    ]:
        assert times("utc", *rows, date=date)[0][0] == "2025-06-01T12:00:00.000"
    with pytest.raises(InputError, match=r"line 3.*another order"):
        times("utc", "13/06/2025 12:00", "06/14/2025 12:00")


@pytest.mark.parametrize(
    "rows", [("23:59:59.9", "00:00:00.1"), ("235959.9", "000000.1"), ("86399.9", "0.1")]
)
def test_times_of_day_pass_midnight(times, rows):
    expected = ["2025-06-01T23:59:59.900", "2025-06-02T00:00:00.100"]
    assert times("utc", *rows, date=JUNE) == (expected, "")


def test_a_stopwatchs_times_count_from_its_start(times):
    found, _ = times("time", "00:01.5", "61:01.5")
    assert found == ["1970-01-01T00:00:01.500", "1970-01-01T01:01:01.500"]


def test_the_hour_that_the_clocks_repeat(times):
    rows = [f"26.10.2025 {time}" for time in ("01:59", "02:59", "02:00", "03:00")]
    found, warning = times("time", *rows, zone="Europe/Berlin")
    assert [time[11:16] for time in found] == ["23:59", "00:59", "01:00", "02:00"] and not warning
    assert "clocks change" in times("time", rows[1], zone="Europe/Berlin")[1]


@pytest.mark.parametrize("text", ["30.02.2025 12:00", "2025-06-01 25:00", "1 Foo 2025 12:00", "x"])
def test_what_is_no_time_is_refused(times, text):
    with pytest.raises(InputError, match=r"line 3.*is not a time"):
        times("time", "2025-06-01 12:00", text)


@given(
    st.datetimes(datetime.datetime(1991, 1, 1), datetime.datetime(2068, 1, 1)),  # noqa: DTZ001
    st.sampled_from(["%Y-%m-%dT%H:%M:%S.%f", "%d.%m.%y %H:%M:%S,%f", "%Y/%m/%d %H:%M:%S.%f"]),
    st.integers(-48, 56),
)
def test_what_datetime_writes_is_read_back(tmp_path_factory, moment, form, quarters):
    moment = moment.replace(tzinfo=datetime.timezone(datetime.timedelta(minutes=15 * quarters)))
    path = tmp_path_factory.getbasetemp() / "moment.csv"
    path.write_text(f"t;v\n{moment.strftime(form + '%z')};1\n")
    expected_ns = int(moment.replace(microsecond=0).timestamp()) * NS + moment.microsecond * 1000
    assert open_table(path).read(times=["t"]).times["t"].tolist() == [expected_ns]
