import pytest

from daq.topics import topic_of
from drivers.motion.records import Acceleration
from drivers.records import Edge, Sky, Speed, Temperature
from tests.daq.dashboard.stations import Watched, fix, record, status


def test_rates_are_of_samples_and_follow_a_change():
    watched = Watched()
    watched.send(*(fix(n, n / 10) for n in range(100)))
    assert watched.named("meter")["rates"] == ["fix 10 Hz"]
    watched.send(*(fix(100 + n, 10 + n / 25) for n in range(100)))
    assert watched.named("meter")["rates"] == ["fix 25 Hz"]
    for n in range(20):
        block = {"offsets_ns": (0, 5_000_000, 10_000_000, 15_000_000), "forward_mps2": (0.0,) * 4}
        watched.send(record(Acceleration, "usb", n / 50, seq=n, **block))
        watched.send(record(Edge, "timer", n, seq=n, line=0, rising=True))
        thermometer = {"seq": n, "temperature_c": 20.0, "channel": 7 + n % 2}
        watched.send(record(Temperature, "strips", n // 2 * 10, **thermometer))
    rates = [watched.named(name)["rates"] for name in ("usb", "timer", "strips")]
    assert rates == [["acceleration 200 Hz"], ["20 edges"], ["temperature 0.1 Hz"]]


def test_a_source_goes_stale_with_its_instruments_and_recovers():
    watched = Watched()
    assert watched.named("meter")["state"] == "no data"
    others = status("timer"), status("process")
    watched.send(fix(0, 0), fix(1, 0.1), status("meter"), *others)
    assert (watched.named("meter")["level"], watched.named("main")["stale"]) == ("good", [])
    watched.now_s += 7
    watched.send(*others)
    tile = watched.named("meter")
    assert (tile["state"], tile["level"], tile["rates"]) == ("stale", "bad", [])
    assert tile["notes"] == ["nothing heard for 7 s"]
    assert watched.named("main")["stale"] == ["meter: stale"]
    watched.send(fix(2, 7.1))
    assert (watched.named("meter")["level"], watched.named("main")["stale"]) == ("good", [])


def test_a_running_source_shows_a_kind_that_has_stopped_and_an_invalid_record():
    watched = Watched()
    watched.send(status("meter"))
    assert watched.named("meter")["rates"] == ["no records yet"]
    watched.send(*(record(Speed, "meter", n / 10, seq=n, speed_mps=1.0) for n in range(2)))
    watched.now_s += 4
    watched.send(fix(0, 4), fix(1, 5, valid=False, flags=("no_fix",)))
    watched.send(status("timer"), status("process"))
    tile = watched.named("meter")
    assert (tile["level"], tile["rates"]) == ("warning", ["fix 1 Hz", "speed has stopped"])
    assert tile["notes"] == ["its last fix is invalid (no fix)"]
    assert watched.named("main")["stale"] == ["meter: no speed"]


def test_losses_are_the_sources_own_and_those_on_the_way():
    watched = Watched()
    watched.send(fix(500, 0), fix(501, 1), status("meter", counters={"other_messages": 9}))
    assert watched.named("meter")["losses"] == []
    counters = {"other_messages": 9, "bad_checksums": 2, "a_future_fault": 1}
    watched.send(fix(505, 2), status("meter", boot="two", counters=counters))
    watched.send(fix(900, 3, boot="two"))
    assert watched.named("meter")["level"] == "warning"
    assert watched.named("meter")["losses"] == [
        "records missing on the way here: 3",
        "bad checksums: 2",
        "a future fault: 1",
    ]


@pytest.mark.parametrize(
    ("fields", "text"),
    [
        ({}, "GNSS, u = 25 ns"),
        ({"clock": "host", "u_time_s": 0.00123}, "host by chrony, u = 1.2 ms"),
        ({"clock": "sensor", "u_time_s": None}, "sensor, not traceable to UTC"),
        ({"flags": ("time_unresolved",)}, "GNSS, not traceable to UTC"),
    ],
)
def test_the_clock_is_that_of_the_records(fields, text):
    watched = Watched()
    watched.send(fix(0, 0, **fields), status("meter", clock="host", time_from="chrony"))
    tile = watched.named("meter")
    assert (tile["clock"], tile["traceable"]) == (text, "not" not in text)


def test_a_retained_status_tells_of_an_end_but_is_no_sign_of_life():
    watched = Watched()
    for message in status("meter"), status("timer", "ended", message="no such package"):
        watched.board.recall(topic_of(message), message.to_bytes())
    assert watched.named("meter")["state"] == "no data"
    tile = watched.named("timer")
    assert (tile["state"], tile["level"], tile["notes"]) == ("ended", "bad", ["no such package"])


def test_a_backlog_fills_the_gap_and_the_trace_whatever_it_repeats():
    watched = Watched()
    watched.send(*(fix(n, n / 10, n) for n in (*range(10, 20), *range(60, 100))))
    assert watched.named("meter")["losses"] == ["records missing on the way here: 40"]
    watched.send(*(fix(n, n / 10, n) for n in (*range(40, 70), *range(45))))
    tile = watched.named("meter")
    assert (tile["losses"], tile["rates"]) == ([], ["fix 10 Hz"])
    (trace,) = watched.named("main")["recent"]["series"]
    assert trace["y"] == pytest.approx([3.6 * n for n in range(100)])


def test_the_stations_other_pcs_appear_and_its_housekeeping_is_no_fault():
    watched = Watched()
    watched.send(status("acquire.car", warnings=("the disk is full",)))
    watched.board.receive("trackdaq/test/meter/resend", b"{}")
    assert watched.named("acquire.car")["notes"] == ["the disk is full"]
    assert watched.state()["dropped"] == []


def test_a_receivers_tile_shows_its_sky_and_doubts_a_poor_one():
    watched = Watched()
    sky = {"satellites_used": 22, "satellites_tracked": 34, "signal_mean_dbhz": 30.4, "hdop": 0.94}
    watched.send(fix(0, 0), status("meter", sky=Sky(**sky, signal_best_dbhz=44)))
    tile = watched.named("meter")
    assert (tile["level"], tile["sky"]) == (
        "good",
        ["Satellites: 22 used, 34 tracked", "Signal: mean 30, best four 44 dB-Hz", "HDOP 0.9"],
    )
    watched.send(status("meter", sky=Sky(**sky, signal_best_dbhz=32)))
    tile = watched.named("meter")
    assert (tile["level"], tile["notes"]) == ("warning", ["even the strongest signals are weak"])
