"""What `verify` makes of results that reach the recording after a restart or a power cut."""

from dataclasses import replace

import msgspec
import pytest

from daq.config.station import load_station
from daq.processor.core import Processor, process
from daq.recording.writer import Recorder
from daq.replay.verification import verify
from daq.station.files import play_files
from daq.status import Reporter
from drivers.source import Health
from drivers.utc import NS, Utc
from tests.track import drive_through, steady, write_station


@pytest.fixture
def genuine(station):
    loaded = load_station(station)
    return next(process(Processor(loaded), play_files(loaded, station, "boot")))


def run(path, boot, messages=(), cut_off=False):
    loaded = load_station(path)
    recorder = Recorder(path.parent / "made", loaded, boot, Health(), patient=True)
    for message in [*play_files(loaded, path, boot, recorder.chunk), *messages]:
        recorder.message(message, message.to_bytes())
    recorder.close()
    if cut_off:
        (segment,) = recorder.folder.iterdir()
        data = segment.read_bytes()
        segment.write_bytes(data[: data.index(b"trackdaq.seal")])
    return recorder.folder


def with_no_pass(station):
    """The next run covers the same times, as on a PC that starts each day with one date."""
    drive = steady(20, 9)
    return write_station(station.parent, drive, drive_through(drive, [(160, 1)]), 5)


def altered(result):
    return msgspec.structs.replace(result, error=replace(result.error, value=0.5))


def moved(result, by_s):
    return msgspec.structs.replace(result, utc_ns=Utc(result.utc_ns + by_s * NS))


def test_a_result_that_comes_again_is_checked_against_its_own_run(station, genuine):
    run(station, "one", [genuine], cut_off=True)
    found = verify(run(with_no_pass(station), "two", [genuine]).parent)
    assert (found.results, found.faults, found.notes) == (1, [], [])


@pytest.mark.parametrize("cut_off", [False, True])
def test_a_late_result_may_differ_only_if_its_run_was_cut_off(station, genuine, cut_off):
    run(station, "one", cut_off=cut_off)
    found = verify(run(with_no_pass(station), "two", [altered(genuine)]).parent)
    said, unsaid = (found.notes, found.faults) if cut_off else (found.faults, found.notes)
    assert "1 stored result does not follow" in said[0]
    assert not unsaid


def test_a_cut_is_no_excuse_for_a_result_in_its_own_run(station, genuine):
    assert verify(run(station, "one", [altered(genuine)], cut_off=True)).faults


def test_a_true_repeat_does_not_hide_an_altered_result(station, genuine):
    assert verify(run(station, "one", [altered(genuine), genuine])).faults


def test_a_result_from_before_the_run_is_noted_and_one_from_after_it_fails(station, genuine):
    found = verify(run(station, "one", [moved(genuine, -60), genuine]))
    assert (found.results, found.faults) == (1, [])
    assert "1 stored result of an earlier run" in found.notes[0]
    assert verify(run(station, "two", [moved(genuine, 60)])).faults


def test_a_processor_that_said_it_lacked_records(station, genuine):
    reporter = Reporter("test", "process", "its own")
    reporter.health.count("lost_records")
    found = verify(run(station, "one", [reporter.status(), altered(genuine)]))
    assert not found.faults
    assert "live processor" in found.notes[0]
