"""Blocks of samples that wait are limited by their size, and not only by their number."""

from daq.processor.inbox import Inbox
from daq.processor.merge import Merge
from daq.processor.room import RECORD_BYTES
from drivers.adc.records import Waveform
from drivers.motion.records import Acceleration
from drivers.records import Record, Status
from drivers.source import Health
from drivers.utc import Utc

COMMON = {"source": "a", "clock": "host", "u_time_s": None}
MEBIBYTE = bytes(2**20)


def waveform(seq):
    return Waveform(
        **COMMON,
        seq=seq,
        utc_ns=Utc(seq),
        rate_hz=1e6,
        nominal_rate_hz=1e6,
        u_rate=0.0,
        run=0,
        first_scan=seq * 2**19,
        channels=1,
        sample_type="int16",
        data=MEBIBYTE,
    )


def test_what_does_not_fit_behind_a_gap_is_asked_for_again():
    health = Health()
    inbox = Inbox("a", ["waveform"], health, patient=True)
    for first in 0, 100:  # the room is free again after a gap has closed
        sent = {"waveform": first + 100}
        inbox.take(
            Status(**COMMON, seq=first, utc_ns=Utc(0), state="running", resends=True, sent=sent)
        )
        for seq in [*range(first + 1, first + 100), first + 1, first]:
            inbox.take(waveform(seq))
        assert [record.seq for record in inbox.pull()] == list(range(first, first + 65))
        (request,) = inbox.review("station", 0) + inbox.review("station", 0)
        assert (request.first, request.last) == (first + 65, first + 99)
        for seq in range(request.first, request.last + 1):
            inbox.take(waveform(seq))
        assert len(list(inbox.pull())) == 35
    assert not health.counters


def test_a_late_source_holds_up_no_more_than_256_mebibytes():
    merge, released = Merge({"a": ["acceleration"], "late": ["speed"]}), []
    offsets_ns = tuple(range(1024))  # a quarter of a mebibyte with their readings
    for number in range(1100):
        merge.add(Acceleration(**COMMON, utc_ns=Utc(number), offsets_ns=offsets_ns))
        released += [event.utc_ns for event in merge.release() if isinstance(event, Record)]
    assert released == list(range(1100 - 2**28 // (2**18 + RECORD_BYTES)))
