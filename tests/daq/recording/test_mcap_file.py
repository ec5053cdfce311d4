"""Our writer and reader of chunks, against the library's."""

import io
from unittest import mock

from hypothesis import given
from hypothesis import strategies as st
from mcap import records
from mcap.opcode import Opcode
from mcap.stream_reader import StreamReader
from mcap.writer import Writer

from daq.recording import layout, mcap_file

MESSAGES = st.tuples(
    st.sampled_from(["a", "b", "é"]),
    st.integers(0, 2**63),
    st.integers(0, 2**32 - 1),
    st.binary(max_size=300),
)
STEPS = st.lists(MESSAGES | st.sampled_from(["flush", "metadata"]), max_size=40)


def written(steps, make, add):
    file, channels = io.BytesIO(), {}
    writer = make(file)
    writer.start(library="trackdaq")
    for step in steps:
        if step == "flush":
            writer.flush()
        elif step == "metadata":
            writer.add_metadata("name", {"key": "value"})
        else:
            topic, *message = step
            if topic not in channels:
                schema = 0 if topic == "a" else writer.register_schema(topic, "jsonschema", b"{}")
                channels[topic] = writer.register_channel(topic, "json", schema)
            add(writer, channels[topic], *message)
    writer.finish()
    return file


def ours(steps):
    return written(
        steps, mcap_file.McapFile, lambda w, to, ns, seq, data: w.add_message(to, ns, data, seq)
    )


@given(STEPS)
def test_the_bytes_are_those_of_the_librarys_writer(steps):
    theirs = written(
        steps,
        lambda file: Writer(file, enable_data_crcs=True),
        lambda w, to, ns, seq, data: w.add_message(to, ns, data, ns, seq),
    )
    assert ours(steps).getvalue() == theirs.getvalue()


@given(STEPS, st.integers(1, 2000))
def test_chunks_of_any_size_are_read_as_the_library_reads_them(steps, chunk_bytes):
    with mock.patch.object(mcap_file, "CHUNK_BYTES", chunk_bytes):
        file = ours(steps)
    chunks = [place for place in layout.places(file) if place.opcode == Opcode.CHUNK]
    found = [layout.unpack(file, place) for place in chunks]
    file.seek(0)
    theirs = list(StreamReader(file, validate_crcs=True).records)
    data_end = next(n for n, record in enumerate(theirs) if isinstance(record, records.DataEnd))
    assert [each for contents in found for each in contents.topics.items()] == [
        (r.id, r.topic) for r in theirs[:data_end] if isinstance(r, records.Channel)
    ]
    assert [each for contents in found for each in zip(*contents[1:], strict=True)] == [
        (r.channel_id, r.sequence, r.data) for r in theirs if isinstance(r, records.Message)
    ]
    sent = [step[-1] for step in steps if isinstance(step, tuple)]
    assert [payload for contents in found for payload in contents.payloads] == sent
