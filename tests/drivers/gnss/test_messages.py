"""Messages built by pyubx2 and read by pynmea2 are the independent side of these tests."""

import datetime
from collections import Counter

import pynmea2
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyubx2 import GET, UBXMessage

from drivers.errors import InputError
from drivers.gnss.framer import Framer
from drivers.gnss.source import GnssSource
from drivers.source import Chunk, Health, decode_file
from drivers.utc import NS, Utc
from simulators.gnss_wire import nav_pvt, nmea_epoch, rtcm, sentence, tim_tm2
from tests.drivers.gnss.contract_cases import VBO
from tests.track import START_NS

CLOSE = Chunk(b"", mark="close")
NOON = {"year": 2025, "month": 6, "day": 1, "hour": 12, "min": 0}
PLACE = "5000.0,N,01000.0,E"


class Line:
    def __init__(self, **settings):
        self.health = Health()
        self.decoder = GnssSource(port="unused", **settings).decoder(self.health)

    def send(self, *messages):
        data = b"".join(sentence(m) if isinstance(m, str) else m for m in messages)
        return list(self.decoder.feed(Chunk(data)))

    def all(self, *messages):
        return self.send(*messages) + list(self.decoder.feed(CLOSE))


def ubx(name, **fields):
    return UBXMessage(name.partition("-")[0], name, GET, **fields).serialize()


def rmc(time, status="A", mode="A"):
    return f"GPRMC,{time},{status},{PLACE},20.0,90.0,010625,,,{mode}"


def gga(time, quality=1):
    return f"GPGGA,{time},{PLACE},{quality},09,0.9,100.0,M,47.0,M,,"


VTG = "GPVTG,90.0,T,,M,20.0,N,37.0,K,A"


@given(st.integers(0, 2**62))
def test_utc_text_agrees_with_datetime(utc_ns):
    text = str(Utc(utc_ns))
    expected = datetime.datetime.fromtimestamp(utc_ns // NS, datetime.UTC)
    assert text == f"{expected:%Y-%m-%dT%H:%M:%S}.{utc_ns % NS:09d}Z"
    assert Utc.parse(text) == utc_ns


@given(st.integers(0, 10**11), st.floats(0, 150), st.floats(0, 89))
def test_nmea_agrees_with_pynmea2(hundredths, speed_mps, latitude_deg):
    data = nmea_epoch(START_NS + hundredths * 10**7, speed_mps, latitude_deg)
    (fix,) = Line().all(data)
    theirs = pynmea2.parse(data.decode().splitlines()[1], check=True)
    assert fix.utc_ns / NS == pytest.approx(theirs.datetime.timestamp(), abs=1e-5, rel=0)
    assert fix.speed_mps == pytest.approx(theirs.spd_over_grnd * 1852 / 3600)
    assert (fix.latitude_deg, fix.longitude_deg) == pytest.approx(
        (theirs.latitude, theirs.longitude)
    )


@pytest.mark.parametrize("name", ["NAV-PVT", "HNR-PVT"])
@given(st.integers(-5_000_000, 994_999_999), st.integers(0, 150_000), st.integers(-80, 80))
def test_pvt_agrees_with_pyubx2_and_is_released_at_once(name, nano, speed, latitude):
    fixed = {"fixType": 3, "gnssFixOk": 1} if name == "NAV-PVT" else {"gpsFix": 3, "GPSfixOK": 1}
    valid = {"validDate": 1, "validTime": 1, "fullyResolved": 1}
    fields = {
        "second": 7,
        "nano": nano,
        "gSpeed": speed,
        "lat": latitude,
        "sAcc": 70,
        "hAcc": 1500,
        "hMSL": 2000,
    }
    (fix,) = Line().send(ubx(name, **NOON, **valid, **fixed, **fields))
    assert (fix.utc_ns, fix.speed_mps, fix.valid) == (START_NS + 7 * NS + nano, speed / 1000, True)
    assert (fix.latitude_deg, fix.height_m) == (latitude, 2)
    assert (fix.speed_accuracy_mps, fix.position_accuracy_m) == (0.07, 1.5)


@pytest.mark.parametrize("order", [1, -1])
def test_velned_takes_its_time_from_timeutc(order):
    messages = []
    for second in range(3):
        valid = {"validTOW": 1, "validWKN": 1, "validUTC": 1}
        messages += [
            ubx("NAV-VELNED", iTOW=1000 * second, gSpeed=2000 + second, speed=9999, sAcc=5),
            ubx("NAV-TIMEUTC", iTOW=1000 * second, **NOON, sec=second, nano=250, **valid),
        ][::order]
        messages.append(ubx("NAV-EOE", iTOW=1000 * second))
    fixes = Line().send(*messages)
    assert [(f.utc_ns - START_NS, f.speed_mps) for f in fixes] == [
        (n * NS + 250, 20 + n / 100) for n in range(3)
    ]


def test_timels_sets_the_leap_seconds_of_marks_in_gps_time():
    mark = tim_tm2(1, START_NS, 0, (True, False), gps_time=True)
    (edge,) = Line().send(ubx("NAV-TIMELS", currLs=19, validCurrLs=1), mark)
    assert edge.utc_ns == START_NS - NS


def test_a_mark_on_the_receivers_own_clock_is_untraceable():
    (edge,) = Line().send(ubx("TIM-TM2", newRisingEdge=1, time=1, timeBase=0, wnR=2369))
    assert (edge.clock, edge.u_time_s, edge.flags) == ("receiver", None, ("untraceable",))
    assert str(edge.utc_ns) == "2025-05-31T23:59:42.000000000Z"  # it follows GPS time


def test_an_epoch_is_released_with_its_last_usual_sentence():
    line = Line()
    gst = "GPGST,{},1.0,1.0,1.0,0.0,3.0,4.0,9.0"
    assert not line.send(rmc("120000.00"), VTG, gga("120000.00"), gst.format("120000.00"))
    assert len(line.send(rmc("120000.10"), VTG, gga("120000.10"))) == 1  # the first
    (fix,) = line.send(gst.format("120000.10"))
    assert (fix.utc_ns - START_NS, fix.satellites, fix.position_accuracy_m) == (NS // 10, 9, 5)


def test_pvt_is_preferred_and_gives_one_fix_an_epoch():
    for order in 1, -1:
        epochs = [
            [nmea_epoch(t, 5.0, 50), nav_pvt(t + 300_000, 7.0, 50)][::order]
            for t in (START_NS, START_NS + NS)
        ]
        assert [fix.speed_mps for fix in Line().all(*epochs[0], *epochs[1])] == [7, 7]


def test_a_time_of_day_is_dated_across_midnight():
    fixes = Line().all("GPZDA,235959.00,31,05,2025,,", gga("235959.00"), VTG, gga("000000.00"), VTG)
    assert [str(fix.utc_ns)[:19] for fix in fixes] == ["2025-05-31T23:59:59", "2025-06-01T00:00:00"]


def test_a_log_with_no_date_asks_for_one(tmp_path):
    (path := tmp_path / "log").write_bytes(sentence(gga("120000.00")) + sentence(VTG))
    with pytest.raises(InputError, match="--date"):
        list(decode_file(GnssSource(file=str(path)), Health()))
    (fix,) = decode_file(GnssSource(file=str(path), date=datetime.date(2025, 6, 1)), Health())
    assert fix.utc_ns == START_NS


@pytest.mark.parametrize(
    ("messages", "valid", "flags"),
    [
        ([rmc("120000", "V")], False, ("no_fix",)),
        ([rmc("120000", "A", "E")], True, ("dead_reckoning",)),
        (["GPZDA,120000,01,06,2025,,", gga("120000", 0), VTG], False, ("no_fix",)),
    ],
)
def test_validity(messages, valid, flags):
    (fix,) = Line().all(*messages)
    assert (fix.valid, fix.flags) == (valid, flags)


@pytest.mark.parametrize("speed", ["nan", "inf", "1e5", "-3", "1_0", "2.0.0"])
def test_a_malformed_speed_is_counted(speed):
    line = Line()
    assert not line.all(rmc("120000").replace("20.0", speed))
    assert line.health.counters["malformed_messages"] == 1


def test_a_sentence_that_lost_its_end_is_not_believed():
    line = Line()
    assert len(line.all(rmc("120000"), b"$" + rmc("120001").encode()[:-4] + b"\r\n")) == 1
    assert line.health.counters["cut_messages"] == 1


def test_a_receivers_complaint_is_passed_on():
    line = Line()
    line.send("GNTXT,01,01,00,txbuf alloc")
    assert "baud" in line.health.warnings["text"]


def test_missed_epochs_are_counted():
    line = Line()
    line.send(*(nav_pvt(START_NS + n * NS // 100, 1.0, 50) for n in (0, 1, 2, 3, 4, 8, 9)))
    assert line.health.counters["missed_epochs"] == 3


JUNK = st.lists(
    st.sampled_from([b"$", b"\xb5", b"\xb5\x62", b"\xd3\x00", b"*", b"\n", b"\x01\x07"])
    | st.binary(max_size=6),
    max_size=6,
).map(b"".join)


@given(st.lists(JUNK, min_size=4, max_size=4), st.integers(1, 90))
def test_no_garbage_hides_a_frame(junk, size):
    frames = (
        nav_pvt(START_NS, 1.0, 50),
        sentence(rmc("120001")),
        rtcm(b"$GP\xb5\x62"),
        nav_pvt(START_NS + 2 * NS, 1.0, 50),
    )
    data, line = b"".join(j + f for j, f in zip(junk, frames, strict=True)), Line()
    fixes = [fix for at in range(0, len(data), size) for fix in line.send(data[at : at + size])]
    assert [fix.utc_ns - START_NS for fix in fixes + line.all()] == [0, NS, 2 * NS]


def test_an_endless_sentence_is_given_up():
    counters = Counter()
    framer = Framer(counters)
    assert not framer.feed(b"$GPRMC," + b"1" * 5000)
    assert counters["skipped_bytes"] > 5000


def vbo(tmp_path, text, encoding="utf-8", **settings):
    (path := tmp_path / "run.vbo").write_bytes(text.encode(encoding))
    return list(decode_file(GnssSource(file=str(path), **settings), Health()))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "respell", [str, str.upper, lambda text: text.replace(".", ",").replace("\r", "")]
)
def test_vbo(tmp_path, encoding, respell):
    first, second, lost = vbo(tmp_path, respell(VBO), encoding)
    assert (first.utc_ns, first.speed_mps, first.u_time_s) == (START_NS, 20, None)
    assert (first.latitude_deg, first.longitude_deg) == (50, 10)
    assert (second.satellites, lost.valid) == (12, False)


def test_vbo_in_knots_with_a_stated_offset(tmp_path):
    first, *_ = vbo(tmp_path, VBO.replace("kmh", "knots"), time_offset_s=-18)
    assert (first.utc_ns, first.speed_mps) == (START_NS - 18 * NS, pytest.approx(37.04))
    assert first.flags == ("time_shifted",)


@pytest.mark.parametrize(("gone", "word"), [(" kmh", "unit"), ("01/06/2025", "--date")])
def test_vbo_that_does_not_say_enough(tmp_path, gone, word):
    with pytest.raises(InputError, match=f"line 13.*{word}"):
        vbo(tmp_path, VBO.replace(gone, ""))
