"""The `waveform` record: a block of scans, which travels as binary."""

import struct
from typing import Annotated, Any, ClassVar, Literal, Self

import msgspec
import numpy as np
from numpy.typing import NDArray

from drivers.bounds import Count, Size
from drivers.records import Record, encode_utc
from drivers.utc import NS

SampleType = Literal["int16", "int32", "float32"]
DTYPES: dict[SampleType, np.dtype[Any]] = {
    "int16": np.dtype("<i2"),
    "int32": np.dtype("<i4"),
    "float32": np.dtype("<f4"),
}

MOST_CHANNELS = 256
RATES_HZ = (1.0, 1e7)
LARGEST_SAMPLE = float(np.finfo(np.float32).max)

_Sample = Annotated[float, msgspec.Meta(ge=-LARGEST_SAMPLE, le=LARGEST_SAMPLE)]
_MAGIC, _VERSION = b"TDW", 1
_PREFIX = struct.Struct("<3sBI")  # then so many bytes of JSON, then the samples
_ENCODER = msgspec.json.Encoder(enc_hook=encode_utc)


class Waveform(Record, frozen=True, kw_only=True, tag="waveform"):
    """`utc` is that of the first scan. A block has no gap in it; gaps lie between blocks."""

    BINARY: ClassVar[bool] = True

    # As measured against `clock`.
    rate_hz: Annotated[float, msgspec.Meta(ge=RATES_HZ[0] / 1000, le=RATES_HZ[1] * 1000)]
    u_rate: Size  # relative
    nominal_rate_hz: Annotated[float, msgspec.Meta(ge=RATES_HZ[0], le=RATES_HZ[1])]
    run: Count  # scans are numbered without a break in time only within one run
    first_scan: Count
    lost_before: Count = 0  # scans; an estimate at the start of a run
    channels: Annotated[int, msgspec.Meta(ge=1, le=MOST_CHANNELS)]
    sample_type: SampleType
    full_scale: tuple[_Sample, _Sample] | None = None
    # A multiplexed converter takes channel k later than `utc`, by k times this.
    channel_delay_s: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.0
    data: bytes | msgspec.UnsetType = msgspec.UNSET  # scan after scan, little-endian

    @property
    def samples(self) -> NDArray[Any]:
        """A row a scan, and a column a channel."""
        return np.frombuffer(self.data or b"", DTYPES[self.sample_type]).reshape(-1, self.channels)

    @property
    def samples_bytes(self) -> int:
        return len(self.data or b"")

    @property
    def readings(self) -> int:
        return len(self.samples)

    @property
    def end_ns(self) -> int:
        return self.utc_ns + round(len(self.samples) / self.rate_hz * NS)

    def to_bytes(self) -> bytes:
        head = self._head()
        return b"".join((_PREFIX.pack(_MAGIC, _VERSION, len(head)), head, self.data or b""))

    @classmethod
    def from_bytes(cls, payload: bytes) -> Self:
        if len(payload) < _PREFIX.size or not payload.startswith(_MAGIC):
            raise ValueError("this is not a waveform block")
        _, version, length = _PREFIX.unpack_from(payload)
        if version != _VERSION:
            raise ValueError(f"a waveform block of version {version} needs a later trackdaq")
        end = _PREFIX.size + length
        block = super().from_bytes(payload[_PREFIX.size : end])
        scan_bytes = block.channels * DTYPES[block.sample_type].itemsize
        if (len(payload) - end) % scan_bytes:
            raise ValueError("the waveform block ends within a scan")
        return msgspec.structs.replace(block, data=bytes(payload[end:]))

    def to_json(self) -> bytes:
        """With `samples`, a list for each channel, in place of `data`."""
        return b'%b,"samples":%b}' % (self._head()[:-1], _ENCODER.encode(self.samples.T.tolist()))

    def _head(self) -> bytes:
        return _ENCODER.encode(msgspec.structs.replace(self, data=msgspec.UNSET))
