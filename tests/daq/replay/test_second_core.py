"""With a second core, a replay gives the same records and results, in the same order."""

import os
from contextlib import closing
from unittest import mock

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from calibration.errors import DataError
from calibration.wim.lane import Lane
from daq.config.station import load_station
from daq.processor.core import Processor, play_in_blocks
from daq.replay import second_core
from daq.replay.results import replayed
from daq.replay.second_core import SecondCore
from daq.replay.worker import Worker
from daq.station.files import play_files
from drivers.adc.records import Waveform
from drivers.utc import NS, Utc
from tests import recorded

SECOND_LANE = """
[wim_lanes.south]
source = "strips"
positions_m = [3, 0]
strip_width_m = 0.05
kg_per_count = 2
"""


def unreadable(_):
    raise DataError("the file ends here")


CHANGES = {
    "lost": lambda r: [],
    "repeated": lambda r: [r, r],
    "stepped": lambda r: [replace(r, utc_ns=Utc(r.utc_ns - 100 * NS))],
    "paused": lambda r: [replace(r, flags=("quiet_after",))],
    "restarted": lambda r: [replace(r, boot="two")],
    "another run": lambda r: [replace(r, run=9) if isinstance(r, Waveform) else r],
    "unreadable": unreadable,
}


@pytest.fixture(scope="module")
def road(tmp_path_factory):
    path = recorded.road(tmp_path_factory.mktemp("road"), count=4, more=SECOND_LANE)
    station = load_station(path)
    return station, list(play_files(station, path, "one"))


def played(station, records, helper=None):
    """All that a replay gives, and the error that ends it."""
    blocks, given = play_in_blocks(Processor(station, helper=helper), records), []
    try:
        for block in helper.in_order(blocks) if helper else blocks:
            given += [message.to_bytes() for message in block]
    except DataError as error:
        given.append(str(error))
    return given


@settings(max_examples=25)
@given(
    faults=st.dictionaries(st.integers(0, 52), st.sampled_from(list(CHANGES)), max_size=3),
    cut=st.sampled_from([None, -1, -20]),
    most_undone=st.integers(0, 9),
    most_held=st.sampled_from([3, 256]),
)
@example(faults=dict.fromkeys(range(21, 27), "lost"), cut=None, most_undone=9, most_held=256)
def test_reading_ahead_changes_nothing(road, faults, cut, most_undone, most_held):
    station, records = road

    def changed():
        for number, record in enumerate(records[:cut]):
            yield from CHANGES[faults[number]](record) if number in faults else [record]

    limits = {"_MOST_UNDONE": most_undone, "_MOST_HELD": most_held, "_cores": lambda: 1}
    with mock.patch.multiple(second_core, **limits), closing(SecondCore()) as helper:
        assert played(station, changed(), helper) == played(station, changed())


@pytest.mark.parametrize("at_s", [1, 4, 7])
def test_an_error_in_work_that_was_left_for_later_comes_at_its_own_place(road, at_s, monkeypatch):
    take = Lane.take

    def failing(lane, frame, window, found):
        if 0 <= window.start_s - at_s < 1:
            raise DataError("it cannot be weighed")
        return take(lane, frame, window, found)

    monkeypatch.setattr(Lane, "take", failing)
    with closing(SecondCore()) as helper:
        assert played(*road, helper) == (plain := played(*road))
    assert plain[-1] == "it cannot be weighed"


def test_a_worker_searches_the_windows_and_is_ended_afterwards(tmp_path, monkeypatch):
    path, worker = recorded.road(tmp_path, count=8, more=SECOND_LANE), Worker()
    assert worker.is_ready(60)
    process = worker.start(os.getsid, 0)()
    monkeypatch.setattr(second_core, "_cores", lambda: 2)
    monkeypatch.setattr(second_core, "Worker", lambda: worker)
    with mock.patch.object(worker, "start", wraps=worker.start) as start:
        helped = list(replayed(path, second_core=True))
    assert start.call_count > 10 and worker.is_ready()
    assert len(helped) == 16 and helped == list(replayed(path))
    with pytest.raises(ProcessLookupError):
        os.kill(process, 0)
