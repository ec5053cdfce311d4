"""What the writer and the reader of recordings agree on. docs/recordings.md describes it."""

import math
import struct

from drivers.source import Chunk, Mark

VERSION = 1
METADATA = "trackdaq"  # opens a segment
INDEX = "trackdaq.index"  # every few seconds: each topic's channel, and its next number
SEAL = "trackdaq.seal"  # closes a segment
RETENTION_LOG = "deleted.txt"
MARKS = "marks"  # the folder, in a run's, of the operator's marks
DEMO = "demo"  # the folder, in `recordings`, of the demo's runs
RAW = "raw"  # the kind in the topic of a source's chunks
RAW_ENCODING = "trackdaq.raw"
SUFFIX = ".mcap"

_RAW_HEADER = struct.Struct("<BqdI")  # mark, arrival or -1, its uncertainty or NaN, clock steps
_MARKS: tuple[Mark, ...] = ("", "pause", "close")


def pack_chunk(chunk: Chunk) -> bytes:
    arrival_ns = -1 if chunk.arrival_ns is None else chunk.arrival_ns
    u_arrival_s = math.nan if chunk.u_arrival_s is None else chunk.u_arrival_s
    mark = _MARKS.index(chunk.mark)
    return _RAW_HEADER.pack(mark, arrival_ns, u_arrival_s, chunk.clock_steps) + chunk.data


def unpack_chunk(payload: bytes) -> Chunk:
    mark, arrival_ns, u_arrival_s, clock_steps = _RAW_HEADER.unpack_from(payload)
    return Chunk(
        payload[_RAW_HEADER.size :],
        None if arrival_ns < 0 else arrival_ns,
        _MARKS[mark],
        None if math.isnan(u_arrival_s) else u_arrival_s,
        clock_steps,
    )
