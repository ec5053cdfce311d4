import gzip

import numpy as np
import pytest

from drivers.errors import InputError
from drivers.source import Health, decode_file
from drivers.tables import Calendar
from drivers.tables.speed_faults import dropouts, markers, repeated_rows, rows_of_an_old_fix
from drivers.tables.speed_source import SpeedTableSource
from drivers.tables.speeds import Choices, read_speed_table, read_speeds


def test_units_are_converted_and_invalid_rows_counted(tmp_path):
    path = tmp_path / "meter.csv"
    path.write_text("UTC;Speed (km/h);Valid\n10,5;36;1\n11,5;;1\n12,5;72;FALSE\n13,5;18,0;1\n")
    utc_ns, speeds_mps, left_out = read_speed_table(path)
    assert (utc_ns.tolist(), left_out) == ([10_500_000_000, 13_500_000_000], 2)
    assert speeds_mps == pytest.approx([10, 5])


def test_a_speed_with_no_unit_is_refused(tmp_path):
    path = tmp_path / "meter.csv"
    path.write_text("utc,speed\n1,36\n")
    with pytest.raises(InputError, match="speed with its unit"):
        read_speed_table(path)


START_S = 1_748_779_200
TIMES_S = np.arange(0, 30, 0.5)
SPEEDS_MPS = 20 + 5 * np.sin(TIMES_S / 3)
NORTH_DEG = np.degrees((20 * TIMES_S - 15 * np.cos(TIMES_S / 3)) / 6_371_000)


def export(path, header, row):
    """A drive to the north. `row` is a format, which is given the fields below."""
    lines = [
        row.format(
            t=t,
            unix=START_S + t,
            ms=round((START_S + t) * 1000),
            clock=f"00:{t:06.3f}",
            of_week=43_218 + t,
            thousandths=round(t % 1 * 1000),
            mps=v,
            kmh=v * 3.6,
            mph=v / 0.44704,
            lat=48 + north,
        )
        for t, v, north in zip(TIMES_S, SPEEDS_MPS, NORTH_DEG, strict=True)
    ]
    path.write_text("\n".join([header, *lines, ""]), "utf-8")
    return path


def read(path, **choices):
    health = Health()
    return read_speeds(path, Choices(**choices), health), health


EXPORTS = {
    "TrackAddict": (
        '# RaceRender Data: TrackAddict\n"Time","UTC Time","Predicted Lap Time","GPS_Update",'
        '"Latitude","Longitude","Speed (MPH)",'
        '"Engine Speed (RPM) *OBD","Vehicle Speed (km/h) *OBD"',
        "{t},{unix},0,1,{lat},11.5,{mph},900,7\n{t}1,{unix}1,0,0,{lat},11.5,{mph},900,7\n# Lap 1",
    ),
    "RaceBox": (
        "Format,RaceBox CSV\nDate,01/06/2025\nTime,12:00\n\nRecord,Time,Latitude,Longitude,Speed",
        "1,2025-06-01T12:{clock}Z,{lat},11.5,{mph}",
    ),
    "RaceChrono 2": (
        "Lap #,Timestamp (s),Latitude (deg),Longitude (deg),Speed (m/s),Speed (kph),Speed (mph)",
        "N/A,{unix},{lat},11.5,{mps},{kmh},{mph}",
    ),
    "Torque": (
        "GPS Time, Device Time, Longitude, Latitude,GPS Speed (Meters/second), G(x),"
        "Speed (OBD)(km/h),Speed (GPS)(km/h),Average trip speed(whilst moving only)(km/h)",
        "Sun Jun 01 14:{clock} GMT+02:00 2025,01-Jun-2025 14:{clock},11.5,{lat},{mps},∞,-,{kmh},5",
    ),
    "OBDLink": (
        "# StartTime = 06/13/2025 12:00:00.0000 PM\n"
        "Time (sec), Vehicle speed (MPH), Engine RPM (RPM)",
        "{t}, {mph}, 900",
    ),
    "Car Scanner": (
        '"SECONDS";"PID";"VALUE";"UNITS";"LATITUDE";"LONGTITUDE";',
        '"{unix}";"Vehicle speed";"{kmh}";"km/h";"{lat}";"11.5";\n"{unix}";"Gear";"D";"";"";"";',
    ),
    "Sensor Logger": (
        "time,seconds_elapsed,speedAccuracy,bearing,speed,longitude,latitude",
        "{ms}000000,{t},0.5,-1,{mps},11.5,{lat}",
    ),
    "a spreadsheet": ("Datum;Zeit (MESZ);Geschwindigkeit [km/h]", "01.06.2025;14:{clock};{kmh}"),
    "tabs": ("utc\tVehicle speed (km/h)", "2025-06-01 12:{clock}\t{kmh}"),
    "GPS week": ("GPS Week,GPS TOW (s),SOG (m/s)", "2369,{of_week},{mps}"),
    "a column a part": (
        "Year,Month,Day,Hour,Minute,Second,Speed (km/h)",
        "2025,6,1,12,0,{t},{kmh}",
    ),
    "thousandths apart": (
        "UTC DATE,UTC TIME,MS,Speed (km/h)",
        "2025/06/01,12:{clock:.5},{thousandths},{kmh}",
    ),
    "a script": ("elapsed,timestamp,v_kmh", "{t},{ms},{kmh}"),
}


@pytest.mark.parametrize("logger", EXPORTS)
def test_an_export_opens_by_itself(tmp_path, any_pc, logger):
    speeds, _ = read(export(tmp_path / "a.csv", *EXPORTS[logger]))
    start_s = START_S + 12 * 86_400 if logger == "OBDLink" else START_S
    assert speeds.utc_ns.tolist() == [start_s * 10**9 + round(t * 1e9) for t in TIMES_S]
    assert speeds.speeds_mps == pytest.approx(SPEEDS_MPS)
    if "{lat}" in EXPORTS[logger][1]:
        assert speeds.position["latitude_deg"] == pytest.approx(48 + NORTH_DEG)


@pytest.mark.parametrize(
    ("name", "rows", "mean_mps"), [("racechrono", 3761, 27.685), ("racebox", 3628, 6.0102)]
)
def test_real_exports_open_with_nothing_given(shared, name, rows, mean_mps):
    path = shared / f"data/gnss/track/{name}_export.csv"
    fixes = list(decode_file(SpeedTableSource(file=str(path)), Health()))
    assert len(fixes) == rows and all(fix.latitude_deg and fix.longitude_deg for fix in fixes)
    assert np.mean([fix.speed_mps for fix in fixes]) == pytest.approx(mean_mps, abs=1e-3)


def test_equal_candidates_are_listed_and_one_can_be_chosen(tmp_path):
    header = "left time,right time,Wheel speed FL (km/h),Wheel speed FR (km/h)"
    path = export(tmp_path / "a.csv", header, "{unix},{unix}1,{kmh},0")
    with pytest.raises(InputError, match=r"--time-column.*'left time', 'right time'"):
        read(path)
    with pytest.raises(InputError, match=r"--column.*'Wheel speed FL', 'Wheel speed FR'"):
        read(path, time_column="left time")
    speeds, _ = read(path, time_column="left time", column="wheel speed fl")
    assert speeds.speeds_mps == pytest.approx(SPEEDS_MPS)


def test_a_unit_that_the_positions_contradict_is_refused(tmp_path):
    path = export(tmp_path / "a.csv", "utc,lat,lon,speed (m/s)", "{unix},{lat},11.5,{kmh}")
    with pytest.raises(InputError, match="read as m/s, but the positions show it to be km/h"):
        read(path)
    assert read(path, unit="km/h")[0].speeds_mps == pytest.approx(SPEEDS_MPS)


@pytest.mark.parametrize("marker", [-1, -3.6, -9999, 255, 655.35, 65535, 1e30])
def test_a_marker_for_no_speed_is_left_out(marker):
    values = np.append(SPEEDS_MPS * 3.6, [marker, -0.02, 0, marker])
    assert np.flatnonzero(markers(values)).tolist() == [60, 63]


def test_driving_backwards_or_at_255_is_no_marker():
    assert not markers(np.arange(-9.0, 256)).any()


@pytest.mark.parametrize(("rows_a_fix", "decimals"), [(20, 1), (2.5, 2), (10, 0)])
def test_a_held_speed_keeps_the_rows_on_which_it_was_new(rows_a_fix, decimals):
    rows = np.arange(1200)
    fixes = rows // rows_a_fix
    values = np.minimum(60 + 30 * np.sin(fixes / 9), 88).round(decimals)
    repeated = repeated_rows(rows * 50_000_000, values)
    assert fixes[~repeated].tolist() == pytest.approx(np.unique(fixes), abs=1)
    assert np.mean((np.diff(fixes, prepend=-1) > 0)[~repeated]) > 0.9


@pytest.mark.parametrize("noise", [0, 0.3, 1])
def test_a_coarse_speed_is_not_taken_for_a_held_one(noise):
    rows = np.arange(1200)
    values = 60 + 30 * np.sin(rows / 150) + np.random.default_rng(1).normal(0, noise, 1200)
    assert not repeated_rows(rows * 50_000_000, values.round()).any()


def test_rows_of_a_logger_that_had_no_fix_and_then_lost_power(tmp_path):
    rows = ["0,0,0,0", "-,3,0,0", f"{START_S + 1},2,0,0", f"{START_S},1,48,11", f"{START_S + 2},2"]
    (path := tmp_path / "a.csv").write_text("\n".join(["utc,speed_mps,lat,lon", *rows]))
    speeds, health = read(path)
    assert speeds.speeds_mps.tolist() == [1, 2] and health.counters == {"rows_without_time": 2}
    np.testing.assert_equal(speeds.position["latitude_deg"], [48, np.nan])
    assert "cut short" in health.warnings["cut"]


@pytest.mark.parametrize("ending", ["zeros", "packed"])
def test_a_log_that_lost_its_end_keeps_its_whole_rows(tmp_path, ending):
    path = export(tmp_path / "a.csv", "utc,speed_mps", "{unix},{mps}")
    data = path.read_bytes()
    path.write_bytes(data[:-12] + bytes(4096) if ending == "zeros" else gzip.compress(data)[:-14])
    speeds, health = read(path)
    assert 50 < len(speeds.utc_ns) < 60 and "cut short" in health.warnings["cut"]
    assert speeds.speeds_mps == pytest.approx(SPEEDS_MPS[: len(speeds.utc_ns)])


def test_a_speed_that_no_vehicle_has_is_refused(tmp_path):
    with pytest.raises(InputError, match="no vehicle does"):
        read(export(tmp_path / "a.csv", "utc,speed_mps", "{unix},{mps:.0f}12"))


def test_a_loggers_remarks_are_left_out_and_reported(tmp_path):
    lines = export(path := tmp_path / "a.csv", "utc,speed_mps", "{unix},{mps}").read_text().split()
    path.write_text("\n".join([*lines[:20], "Lap 2,", *lines[20:], "End of log"]))
    speeds, health = read(path)
    assert speeds.speeds_mps == pytest.approx(SPEEDS_MPS)
    assert "2 lines hold a remark" in health.warnings["remarks"]


def test_zeros_for_a_lost_fix_are_told_from_a_stop():
    speeds_mps = np.array([20, 20, 0, -0.28, 20, 15, 10, 5, 0, 0, 3, 0, 3])
    assert np.flatnonzero(dropouts(np.arange(13) * 10**9 // 2, speeds_mps)).tolist() == [2, 3]


def test_positions_show_that_a_coarse_speed_is_held():
    fixes = np.arange(600) // 10
    speeds = (60 + 4 * np.sin(fixes / 9)).round()
    repeated = rows_of_an_old_fix(speeds, 48 + fixes * 1e-4, np.full(600, 11.5))
    assert np.flatnonzero(~repeated).tolist() == list(range(0, 600, 10))


def test_a_date_that_a_spreadsheet_saved_as_a_count_of_days(tmp_path):
    rows = [f"{45809.5 + n / 86_400:.11f},{n + 1}" for n in range(5)]
    (path := tmp_path / "a.csv").write_text("\n".join(["time,speed_mps", *rows]))
    speeds, health = read(path, calendar=Calendar("UTC"))
    assert speeds.utc_ns / 1e9 - START_S == pytest.approx(range(5), abs=1e-5)
    assert "count of days" in health.warnings["days"]
