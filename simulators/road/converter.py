"""A converter: scans as a WAV file, or as the framed stream of docs/converters.md."""

import asyncio
import struct
import wave
import zlib
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from simulators.road.sensors import Road

_FRAME_S = 0.02
_BACKLOG_BYTES = 1 << 22  # a reader that is further behind loses frames, as with a real FIFO


def write_wav(path: Path, rate_hz: float, blocks: Iterable[NDArray[np.int16]]) -> None:
    with wave.open(str(path), "wb") as file:
        for number, block in enumerate(blocks):
            if number == 0:
                file.setparams((block.shape[1], 2, round(rate_hz), 0, "NONE", ""))
            file.writeframesraw(block.tobytes())


def frame(
    scans: NDArray[np.int16],
    counter: int,
    rate_hz: float,
    overrun: bool = False,
    utc_ns: int = 0,
    u_time_s: float = 0.0,
) -> bytes:
    head = b"\xa5TDQ\x01\x01" + struct.pack("<HH", overrun, scans.shape[1])
    head += struct.pack("<IId", len(scans), counter % 2**32, rate_hz)
    head += struct.pack("<ffqf", -32768, 32767, utc_ns, u_time_s)
    body = scans.astype("<i2").tobytes()
    return b"".join(part + zlib.crc32(part).to_bytes(4, "little") for part in (head, body))


class Converter:
    """Samples a road in real time, whether or not anyone listens."""

    def __init__(self, road: Road, rate_error: float = 20e-6) -> None:
        self._road, self._rate_error = road, rate_error
        self._readers: list[asyncio.StreamWriter] = []
        self._counter = 0
        self.connected = asyncio.Event()

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[str]:
        """Gives the address, on loopback."""

        def accept(_: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            self._readers.append(writer)
            self.connected.set()

        server = await asyncio.start_server(accept, "127.0.0.1", 0)
        try:
            yield f"tcp://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        finally:
            server.close()
            for writer in self._readers:
                writer.close()

    async def run(self, seconds: float = float("inf")) -> None:
        loop, rate_hz = asyncio.get_running_loop(), self._road.layout.rate_hz
        size, scans, start = round(_FRAME_S * rate_hz), 0, loop.time()
        while scans < seconds * rate_hz:
            data = frame(self._road.read(size), self._counter, rate_hz)
            scans += size
            self._counter += size
            await asyncio.sleep(start + scans / rate_hz / (1 + self._rate_error) - loop.time())
            self._readers = [writer for writer in self._readers if not writer.is_closing()]
            for writer in self._readers:
                if writer.transport.get_write_buffer_size() < _BACKLOG_BYTES:
                    writer.write(data)
