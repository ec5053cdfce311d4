"""The processor's results depend on its input streams, and on nothing else."""

import pickle
import random
from collections import Counter, defaultdict, deque

import msgspec
import pytest

from daq.config.station import load_station
from daq.processor.core import Processor, process
from daq.resend import Resent
from daq.station.files import play_files
from drivers.records import Status
from drivers.utc import NS, Utc
from simulators.receiver import Receiver
from tests.track import drive_through, steady, write_station


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    drive = steady(20, 40)
    switches = drive_through(drive, [(110, 1), (310, -1), (510, 1)], faults=["missed_gate"])
    path = write_station(tmp_path_factory.mktemp("run"), drive, switches, 35, Receiver(10))
    station = load_station(path)
    records = list(play_files(station, path, "one"))
    return station, records, encoded(station, records)


def encoded(station, records):
    return passes_of(process(Processor(station), records))


def validity(results):
    return [result.valid for result in results if result.kind == "pass"]


def passes_of(results):
    return [result.to_bytes() for result in results if result.kind == "pass"]


@pytest.mark.parametrize("seed", range(12))
def test_any_interleaving_gives_the_same_bytes(run, seed):
    station, records, expected = run
    streams, rng, shuffled = defaultdict(deque), random.Random(seed), []
    for record in records:
        streams[record.source, record.kind].append(record)
    while waiting := [stream for stream in streams.values() if stream]:
        stream = rng.choice(waiting)
        shuffled += [stream.popleft() for _ in range(min(len(stream), rng.choice([1, 5, 500])))]
    assert len(expected) == 3
    assert encoded(station, shuffled) == expected


def test_repeats_change_nothing(run):
    station, records, expected = run
    assert encoded(station, [record for record in records for _ in range(2)]) == expected


def test_results_do_not_wait_for_the_end(run):
    station, records, expected = run
    processor = Processor(station)
    unfinished = [
        r for r in records if not (isinstance(r, Status) and r.final and r.source == "meter")
    ]
    assert passes_of(result for r in unfinished for result in processor.feed(r)) == expected


def test_a_lost_edge_is_counted_and_spoils_only_its_pass(run):
    station, records, _ = run
    lost = next(r for r in records if (r.source, r.kind) == ("gate_b", "edge"))
    processor = Processor(station)
    results = list(process(processor, (r for r in records if r is not lost)))
    assert validity(results) == [False, False, True]
    assert processor.health.counters["lost_records"] == 1


def test_a_live_processor_stops_waiting_for_what_cannot_be_sent_again(run):
    station, records, _ = run
    processor = Processor(station, live=True)
    arriving = [r for r in records if (r.source, r.kind) != ("gate_b", "edge")]
    results = [result for record in arriving for result in processor.feed(record)]
    assert len(results) < 3
    results += [result for _ in range(3) for result in processor.review(0)[0]]
    assert [result.flags for result in results] == [("missed_gate",)] * 3
    assert "gate_b" in processor.health.warnings["lost gate_b"]


def test_sources_that_send_no_status_are_taken_to_keep_up(run):
    station, records, expected = run
    processor = Processor(station, live=True)
    results = [result for r in records if not isinstance(r, Status) for result in processor.feed(r)]
    results += [result for _ in range(7) for result in processor.review(0)[0]]
    assert passes_of(results) == expected


@pytest.mark.parametrize("seed", range(8))
def test_what_is_lost_is_asked_for_even_from_boots_that_were_never_heard(run, seed):
    station, records, expected = run
    rng, boots = random.Random(seed), ["one", "two", "three"]
    kept = {
        boot: [
            msgspec.structs.replace(
                r, boot=boot, **{"resends": True} if isinstance(r, Status) else {}
            )
            for r in records
        ]
        for boot in boots
    }

    def answer(request):
        stream = [
            r for r in kept[request.boot] if (r.source, r.kind) == (request.source, request.of)
        ]
        yield from stream[request.first : None if request.last is None else request.last + 1]
        if request.last is None:
            following = boots[boots.index(request.boot) + 1]
            yield Resent(
                source=request.source,
                utc_ns=Utc(0),
                boot=request.boot,
                of=request.of,
                total=len(stream),
                next_boot=following,
            )

    processor = Processor(station, live=True)
    heard = [
        r for r in kept["one"][:200] + kept["three"] if isinstance(r, Status) or rng.random() < 0.8
    ]
    results = [result for record in heard for result in processor.feed(record)]
    for _ in range(400):
        processor = pickle.loads(pickle.dumps(processor)) if rng.random() < 0.05 else processor
        found, requests = processor.review(0)
        again = [
            message for request in requests for message in answer(request) if rng.random() < 0.9
        ]
        results += found + [result for message in again for result in processor.feed(message)]
    assert passes_of(results) == expected * 3
    assert not processor.health.counters["lost_records"]


def test_a_station_that_was_killed_and_restarted(run):
    station, records, expected = run
    killed = [r for r in records if not (isinstance(r, Status) and r.final)]
    again = [msgspec.structs.replace(r, boot="two") for r in records]
    assert encoded(station, killed + again) == expected * 2


def test_time_that_steps_back_in_every_source(run):
    station, records, _ = run
    live = [r for r in records if not isinstance(r, Status)]
    sent = Counter((r.source, r.kind) for r in live)
    hour_earlier = [
        msgspec.structs.replace(
            r, utc_ns=Utc(r.utc_ns - 3600 * NS), seq=r.seq + sent[r.source, r.kind]
        )
        for r in live
    ]
    results = list(process(Processor(station), live + hour_earlier))
    assert validity(results) == [False, True, True] * 2


def test_one_fix_from_the_far_future_does_not_shut_out_the_rest(run):
    station, records, _ = run
    wild = next(r for r in records if r.kind == "fix" and r.seq == 20)
    spoilt = [
        msgspec.structs.replace(r, utc_ns=Utc(r.utc_ns + 10**17)) if r is wild else r
        for r in records
    ]
    assert validity(process(Processor(station), spoilt)) == [False, True, True]
