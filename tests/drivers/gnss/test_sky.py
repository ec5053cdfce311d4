import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pysbf2 import SBFReader
from pyubx2 import GET, UBXMessage

from drivers.gnss import sky
from drivers.gnss.source import GnssSource
from drivers.records import Sky
from drivers.source import Chunk, Health
from drivers.utc import NS
from simulators import fast_wire
from simulators.gnss_wire import nmea_epoch, sentence
from tests.track import START_NS

LISTS = b"".join(
    map(
        sentence,
        (
            "GNGSA,A,3,01,02,03,,,,,,,,,,1.94,0.94,1.70,1",
            "GNGSA,A,3,01,,,,,,,,,,,,1.94,0.94,1.70,3",
            "GPGSV,2,1,05,01,40,083,46,02,17,308,41,03,07,344,39,04,22,228,,1",
            "GPGSV,2,2,05,05,22,228,20,1",
            "GPGSV,1,1,01,01,40,083,35,6",
            "GAGSV,1,1,01,01,40,083,44,7",
        ),
    )
)
SEEN = Sky(
    satellites_used=4,
    satellites_tracked=5,
    signal_mean_dbhz=38,
    signal_best_dbhz=42.5,
    pdop=1.94,
    hdop=0.94,
    vdop=1.7,
)


def after(*chunks):
    health = Health()
    decoder = GnssSource(port="unused").decoder(health)
    for chunk in chunks:
        decoder.feed(chunk)
    return health.sky


def live(data, time_s):
    return Chunk(data, START_NS + round(time_s * NS))


@given(st.integers(1, 400), st.integers(1, 3))
def test_nmea_counts_each_satellite_once_however_it_is_cut(size, cycles):
    data = LISTS * cycles
    pieces = [live(data[at : at + size], 0) for at in range(0, len(data), size)]
    assert after(live(b"", 0), *pieces, live(b"", 1)) == SEEN


def test_a_damaged_sentence_is_left_out():
    assert after(live(LISTS.replace(b",44,7", b",49,7"), 0)).satellites_tracked == 4


def test_it_is_read_once_a_second_whatever_the_rate(monkeypatch):
    parsed, parse = [], sky.pynmea2.parse
    monkeypatch.setattr(sky.pynmea2, "parse", lambda *a, **k: parsed.append(a) or parse(*a, **k))
    after(*(live(LISTS, n / 100) for n in range(300)))
    assert len(parsed) == 3 * 6


def test_it_is_forgotten_when_it_is_no_longer_sent():
    fixes = [live(nmea_epoch(START_NS + n * NS, 1, 50), n) for n in range(1, 15)]
    assert after(live(LISTS, 0), *fixes[:9]).satellites_tracked == 5
    assert after(live(LISTS, 0), *fixes) == Sky(satellites_used=12, hdop=0.8)
    assert after(live(LISTS, 0), Chunk(b"", START_NS, "close")) is None


def test_ubx():
    fields = {"cno_01": 40, "svUsed_01": 1, "cno_02": 30, "cno_03": 0}
    messages = (
        UBXMessage("NAV", "NAV-SAT", GET, version=1, numSvs=3, **fields),
        UBXMessage("NAV", "NAV-DOP", GET, pDOP=1.5, hDOP=0.75, vDOP=1.25),
    )
    seen = after(live(b"".join(message.serialize() for message in messages), 0))
    assert (seen.satellites_used, seen.satellites_tracked, seen.signal_mean_dbhz) == (1, 2, 35)
    assert (seen.pdop, seen.hdop, seen.vdop) == (1.5, 0.75, 1.25)


def test_sbf():
    def satellite(number, quarters, further):
        return struct.pack("<xBB12xB3xB", 0, number, quarters, further) + bytes(12 * further)

    body = struct.pack("<3B3x", 2, 20, 12) + satellite(7, 140, 2) + satellite(9, 100, 0)
    block = fast_wire.sbf(4027, START_NS, body, 1)
    seen = after(live(block + fast_wire.sbf_each_second(fast_wire.Epoch(START_NS, 0, 0)), 0))
    theirs = SBFReader.parse(block)
    assert seen.signal_mean_dbhz == (theirs.CN0_01 + theirs.CN0_02) / 2 + 10 == 40
    assert (seen.pdop, seen.hdop, seen.vdop) == (1.4, 0.8, 1.15)


@pytest.mark.parametrize("number", [43, 83], ids=["RANGE", "TRACKSTAT"])
def test_novatel(number):
    signals = [(5, 0, 45.0), (5, 0, 38.0), (5, 3 << 16, 35.0), (0, 0, 0.0)]
    if number == 43:
        rows = [
            struct.pack("<HHdfdffffI", n, 0, 2e7, 1, 1e8, 1, 9, c, 60, s) for n, s, c in signals
        ]
    else:
        rows = [struct.pack("<HHIdffffIf", n, 0, s, 2e7, 9, c, 60, 1, 0, 1) for n, s, c in signals]
    body = bytes(0 if number == 43 else 12) + struct.pack("<I", len(rows)) + b"".join(rows)
    seen = after(live(fast_wire.novatel(number, START_NS, body), 0))
    assert (seen.satellites_tracked, seen.signal_mean_dbhz) == (2, 40)


def test_a_real_receivers_last_epoch(shared):
    log = (shared / "data" / "gnss" / "pair_car" / "f9k.nmea").read_bytes()
    last = log[log.rindex(b"$GNRMC") :]
    rows = [line.partition(b"*")[0].split(b",") for line in last.splitlines()]
    used = sum(bool(cell) for row in rows if row[0] == b"$GNGSA" for cell in row[3:15])
    assert after(Chunk(log[-20_000:], mark="close")).satellites_used == used > 12
