from hypothesis import given
from hypothesis import strategies as st

from daq.certificate.ledger import Book, ledger_blocks
from daq.dashboard.sources import SourceWatch
from daq.ledger import Numbers, accounts_of, differences, summary
from daq.processor.room import share
from drivers.records import Account, Edge, Status
from drivers.utc import Utc

WHO = {"source": "gate", "boot": "one"}
STAMP = {"utc_ns": Utc(0), "clock": "host", "u_time_s": None}


def account(**figures):
    balanced = dict.fromkeys(("counted", "readings", "read", "recorded", "published"), 3)
    return Account(**WHO, of="edge", **balanced | figures)


def status(line):
    return Status(**WHO, **STAMP, state="running", ledger=(line,))


def test_a_bus_counts_its_frames_apart_from_the_records_that_they_give():
    counters = {"frames": 299, "dropped_frames": 4701}
    bus, blocks = accounts_of("bus", "one", {"acceleration": 15}, {"acceleration": 299}, counters)
    assert differences(bus) == ["4,701 frames counted but not read"]
    assert summary(bus) == "5,000 frames counted; 299 frames read"
    assert (differences(blocks), blocks.read) == ([], 15)


def test_the_scans_of_an_empty_road_are_read_and_no_loss():
    counters = {"quiet_scans": 900, "lost_scans": 7}
    (line,) = accounts_of("strips", "one", {"waveform": 5}, {"waveform": 100}, counters)
    assert (line.counted, line.readings) == (1007, 1000)


def test_a_tile_takes_the_last_step_from_the_processor():
    watch = SourceWatch("gate")
    watch.take(status(account()), 0.0)
    balanced = watch.tile(0.0, [account(processed=3)])
    assert balanced.ledger == ["3 edges counted, read, recorded, published, processed"]
    assert (balanced.differences, balanced.level) == ([], "good")
    short = watch.tile(0.0, [account(processed=2, passed_over=1)])
    assert (short.differences, short.level) == (["1 edge record never processed"], "warning")


def test_a_certificate_counts_what_is_recorded_for_itself():
    def verdict(numbers):
        book = Book()
        for seq in numbers:
            book.add(Edge(**WHO, **STAMP, seq=seq, line=0, rising=True))
        book.add(status(account()))
        book.add_live(account(processed=3))
        return ledger_blocks({"gate": book})[1].text

    assert verdict([0, 1, 2]) == "The ledger balances."
    assert verdict([0, 2]) == "The ledger does not balance. gate: 1 edge record not recorded."


@given(st.lists(st.integers(0, 40)))
def test_a_record_that_is_published_again_counts_once(sequence):
    numbers = Numbers()
    for number in sequence:
        numbers.add(number)
    assert numbers.count == len(set(sequence))


@given(st.lists(st.lists(st.floats(0, 1), min_size=5, max_size=5), max_size=20))
def test_however_the_holders_fill_up_their_rooms_stay_within_the_total(rounds):
    class Holder:
        size_bytes, room_bytes = 0, 10**9

    holders = [Holder() for _ in range(5)]
    for fullness in [[0] * 5, *rounds]:
        for holder, part in zip(holders, fullness, strict=True):
            holder.size_bytes = int(part * holder.room_bytes)
        share(1000, holders)
        assert sum(holder.room_bytes for holder in holders) <= 1000
        assert all(holder.room_bytes >= max(100, holder.size_bytes) for holder in holders)
