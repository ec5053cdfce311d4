"""Skimming goes by the indexes, and must find what a reading of every message finds."""

import tempfile
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st
from mcap.opcode import Opcode

from daq.recording import layout
from daq.recording.skimming import skimmed
from tests.daq.recording.test_mcap_file import STEPS, ours


def found(data, wanted):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "segment.mcap").write_bytes(data)
        return list(skimmed(path, wanted.__contains__))


@given(STEPS, st.sets(st.sampled_from(["a", "b", "é"])))
def test_it_gives_the_wanted_messages_in_their_order(steps, wanted):
    messages = [(step[0], step[2], step[3]) for step in steps if isinstance(step, tuple)]
    assert found(ours(steps).getvalue(), wanted) == [m for m in messages if m[0] in wanted]


def test_a_damaged_index_hides_no_message():
    file = ours([each for n in range(3) for each in (("a", n, n, b"data"), "flush")])
    data = bytearray(file.getvalue())
    for place in layout.places(file):
        if place.opcode == Opcode.MESSAGE_INDEX:
            data[place.end - 4] ^= 1  # in the offset of its last message
    assert found(data, {"a"}) == [("a", n, b"data") for n in range(3)]
