"""Which time a speed gets, when the sentences do not say it outright."""

import math

import pytest

from drivers.source import Chunk
from drivers.utc import NS
from simulators.gnss_wire import sentence
from tests.drivers.gnss.test_messages import PLACE, Line, gga, rmc, ubx
from tests.track import START_NS

KNOT_MPS = 1852 / 3600


def epoch(order, number):
    """At 10 Hz, with a speed in knots that tells the epoch's number."""
    time = f"1200{number / 10:05.2f}"
    bodies = {
        "VTG": f"GPVTG,90.0,T,,M,{number}.000,N,,K,A",
        "GGA": gga(time),
        "GNS": f"GPGNS,{time},{PLACE},AAN,14,0.8,500.0,47.0,,,V",
        "GLL": f"GPGLL,{PLACE},{time},A,A",
        "ZDA": f"GPZDA,{time},01,06,2025,,",
    }
    return [sentence(bodies[kind]) for kind in order.split()]


def slip_s(fix):
    return (fix.utc_ns - START_NS) / NS - fix.speed_mps / KNOT_MPS / 10


ORDERS = ["VTG GGA ZDA", "VTG GNS GLL ZDA", "GGA ZDA VTG", "GNS VTG ZDA", "ZDA GLL VTG"]


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("cut", range(3))
def test_wherever_a_log_starts_vtg_is_right_or_doubted(order, cut):
    sent = [each for number in range(20) for each in epoch(order, number)]
    fixes = [fix for fix in Line().all(*sent[cut:]) if fix.valid]
    assert len(fixes) >= 19
    assert all(abs(slip_s(fix)) < (1.96 * fix.u_time_s if cut else 1e-9) for fix in fixes)
    assert ("epoch_uncertain" in fixes[-1].flags) == (order in ORDERS[:3])


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("cut", range(3))
def test_a_live_lines_silence_settles_the_order(order, cut):
    line, fixes = Line(), []
    chunks = [
        Chunk(each, START_NS + number * NS // 10 + place * 4_000_000)
        for number in range(20)
        for place, each in enumerate(epoch(order, number))
    ]
    for chunk in chunks[cut:]:
        fixes += [fix for fix in line.decoder.feed(chunk) if fix.valid]
    assert all(abs(slip_s(fix)) < 1.96 * fix.u_time_s for fix in fixes)
    assert [(fix.flags, fix.u_time_s) for fix in fixes[5:]] == [((), 0.0003)] * (len(fixes) - 5)
    assert not line.health.warnings


@pytest.mark.parametrize("shorten", [math.floor, round, lambda x: math.floor(x + 0.5)])
@pytest.mark.parametrize("period_ms", [125, 62.5, 25, 1000 / 30, 12.5, 62, 33, 100, 40, 10])
def test_times_that_two_decimals_cannot_hold(period_ms, shorten):
    true_ms = [n * period_ms for n in range(90) if n != 50]
    fixes = Line().all(*(rmc(f"1200{shorten(each / 10) / 100:05.2f}") for each in true_ms))
    errors_s = [(f.utc_ns - START_NS) / NS - t / 1000 for f, t in zip(fixes, true_ms, strict=True)]
    for fix, error_s in list(zip(fixes, errors_s, strict=True))[5:]:
        assert abs(error_s) < 1.96 * fix.u_time_s
    if period_ms not in (62, 33):
        assert {fix.u_time_s for fix in fixes[20:]} == {0.0003}


def speeds(kmh_of):
    true_mps = [20 + n * 0.013 for n in range(30)]
    sent = []
    for number, speed_mps in enumerate(true_mps):
        knots = round(speed_mps / KNOT_MPS, 1)
        sent += [
            rmc(f"1200{number / 10:05.2f}").replace("20.0", str(knots)),
            f"GPVTG,90.0,T,,M,{knots},N,{kmh_of(speed_mps, knots):.1f},K,A",
        ]
    return list(zip(Line().all(*sent), true_mps, strict=True))[10:]


def test_the_finer_of_two_speeds_is_taken():
    for fix, true_mps in speeds(lambda speed_mps, _: speed_mps * 3.6):
        assert fix.speed_resolution_mps == pytest.approx(0.1 / 3.6)
        assert fix.speed_mps == pytest.approx(true_mps, abs=0.0501 / 3.6)


def test_a_speed_that_was_converted_from_knots_is_no_finer():
    for fix, _ in speeds(lambda _, knots: knots * 1.852):
        assert fix.speed_resolution_mps == pytest.approx(0.1 * KNOT_MPS)


@pytest.mark.parametrize(
    ("mode", "valid", "flags"), [("NNN", False, ("no_fix",)), ("EN", True, ("dead_reckoning",))]
)
def test_the_modes_of_gns(mode, valid, flags):
    gns = f"GNGNS,120000.00,{PLACE},{mode},00,,,,,,V"
    (fix,) = Line().all(gns, *epoch("VTG ZDA", 0))
    assert (fix.valid, fix.flags) == (valid, flags)


@pytest.mark.parametrize("others", ["", "NAV-TIMEGPS", "NAV-VELNED NAV-TIMEGPS"])
def test_a_receiver_that_predates_nav_pvt(others):
    """At 48 N, 11 E, it drives east at 20 m/s and climbs at 5 m/s."""
    sent = []
    for number in range(5):
        time = {"iTOW": 43_218_000 + 200 * number, "week": 2369}
        sent.append(
            ubx(
                "NAV-SOL",
                **time,
                **{"gpsFix": 3, "gpsfixOK": 1, "wknSet": 1, "towSet": 1, "numSV": 9},
                **{"ecefX": 419716083, "ecefY": 81584542, "ecefZ": 471687620},
                **{"ecefVX": -382 + 328, "ecefVY": 1963 + 64, "ecefVZ": 372},
            )
        )
        fields = {"leapS": 18, "towValid": 1, "weekValid": 1, "leapSValid": 1, "gSpeed": 2000}
        sent += [ubx(name, **time, **fields) for name in others.split()]
    fixes = Line().all(*sent)
    assert [fix.utc_ns - START_NS for fix in fixes] == [n * NS // 5 for n in range(5)]
    for fix in fixes:
        assert (fix.usable, fix.satellites) == (True, 9)
        assert (fix.speed_mps, fix.latitude_deg) == pytest.approx((20, 48), abs=0.01)
