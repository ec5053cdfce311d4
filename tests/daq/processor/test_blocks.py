"""A replay takes speeds in blocks. An instrument must get what it gets a record at a time."""

from contextlib import nullcontext
from dataclasses import replace
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec import structs

from daq.config.station import load_station
from daq.instruments.speed_trap.instrument import SpeedTrap
from daq.processor import core
from daq.processor.core import Processor, process
from daq.processor.merge import Merge
from daq.results import Result
from daq.station.files import play_files
from drivers.utc import NS, Utc
from simulators.receiver import Receiver
from tests.track import drive_through, steady, write_station

CHANGES = {
    "lost": lambda r: [],
    "repeated": lambda r: [r, r],
    "early": lambda r: [structs.replace(r, utc_ns=Utc(r.utc_ns - NS // 10))],
    "stepped": lambda r: [structs.replace(r, utc_ns=Utc(r.utc_ns - 100 * NS))],
    "ahead": lambda r: [structs.replace(r, utc_ns=Utc(r.utc_ns + NS))],
    "late": lambda r: [structs.replace(r, flags=("late",))],
    "unresolved": lambda r: [structs.replace(r, flags=("time_unresolved",))],
    "invalid": lambda r: [structs.replace(r, valid=False)],
    "restarted": lambda r: [structs.replace(r, boot="two")],
    "fatal": lambda r: [structs.replace(r, flags=("fatal",))],
}


class Echo(Result, frozen=True, kw_only=True, tag="echo"):
    of: str


def echo_record(_, record):
    if "fatal" in record.flags:
        raise ValueError("fatal")
    yield Echo(utc_ns=record.utc_ns, of=f"{record.source} {record.seq}")


def echo_tick(_, utc_ns):
    yield Echo(utc_ns=Utc(utc_ns), of="tick")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Two meters. The gates' logs end early, and after that nothing holds a meter's trap up."""
    drive = steady(20, 8)
    switches = drive_through(drive, [(60, 1)])
    path = write_station(tmp_path_factory.mktemp("run"), drive, switches, 7, Receiver(20))
    text = path.read_text()
    trap = text[text.index("[speed_traps") :].replace("main", "second")
    second = '[sources.other]\ndriver = "gnss"\nfile = "meter"\n'
    path.write_text(text + trap.replace('"meter"', '"other"') + second)
    station = load_station(path)
    return station, list(play_files(station, path, "one"))


def singly(processor, records):
    return [each for record in records for each in processor.feed(record)] + processor.finish()


@given(
    faults=st.dictionaries(st.integers(0, 320), st.sampled_from(list(CHANGES)), max_size=4),
    traps=st.sampled_from([["main"], ["main", "second"]]),
    most=st.integers(4, 60),
    room_bytes=st.sampled_from([50_000, 1 << 28]),
    echoes=st.booleans(),
)
def test_the_size_of_the_blocks_changes_nothing(run, faults, traps, most, room_bytes, echoes):
    station, sound = run
    station = replace(station, instruments={name: station.instruments[name] for name in traps})
    records = []
    for number, record in enumerate(sound):
        records += CHANGES[faults[number]](record) if number in faults else [record]

    def outcome(way):
        processor = Processor(station, tolerant=True)
        for holder in processor.holders():
            holder.room_bytes = room_bytes
        return list(way(processor, records)), processor.health, processor.accounts()

    # An echo shows every call, so it is never at rest. The real trap is, between passes.
    echo = {"feed": echo_record, "tick": echo_tick, "is_at_rest": lambda _: False}
    with (
        mock.patch.multiple(SpeedTrap, **echo) if echoes else nullcontext(),
        mock.patch.object(core, "_MOST_AT_ONCE", most),
    ):
        assert outcome(process) == outcome(singly)


def spy(owner, name):
    return mock.patch.object(owner, name, autospec=True, side_effect=getattr(owner, name))


def test_sound_speeds_go_in_blocks_and_give_the_same_passes(run):
    station, records = run
    with spy(Merge, "add_all") as add_all, spy(SpeedTrap, "feed_at_rest") as feed_at_rest:
        results = list(process(Processor(station), records))
    assert sum(len(call.args[1]) for call in add_all.call_args_list) > 100
    assert sum(len(call.args[1]) for call in feed_at_rest.call_args_list) > 50
    assert [result.valid for result in results if result.kind == "pass"] == [True, True]
    assert results == singly(Processor(station), records)
