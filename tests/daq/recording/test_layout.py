import io
import struct
import tracemalloc

import lz4.frame
import pytest
import zstandard
from mcap.opcode import Opcode

from daq.recording import layout


@pytest.mark.parametrize(
    ("name", "compress"), [(b"zstd", zstandard.compress), (b"lz4", lz4.frame.compress)]
)
def test_a_chunk_that_understates_its_size_is_not_unpacked(name, compress):
    data = compress(bytes(8 << 20))
    body = struct.pack(f"<QQQII{len(name)}sQ", 0, 0, 10, 1, len(name), name, len(data)) + data
    file = io.BytesIO(layout.MAGIC + struct.pack("<BQ", Opcode.CHUNK, len(body)) + body)
    tracemalloc.start()
    try:
        assert layout.unpack(file, next(layout.places(file))) is None
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("length", "size"), [(21, 40), (23, 22), (2**64 - 1, 22), (22, 25)])
def test_a_chunk_whose_message_does_not_fit_is_damaged(length, size):
    data = struct.pack("<BQ", Opcode.MESSAGE, length) + bytes(size)
    body = struct.pack("<QQQIIQ", 0, 0, len(data), 0, 0, len(data)) + data
    file = io.BytesIO(layout.MAGIC + struct.pack("<BQ", Opcode.CHUNK, len(body)) + body)
    assert layout.unpack(file, next(layout.places(file))) is None
