"""What drivers produce. A driver sets the time and the reading; the station adds the identity."""

from functools import cache
from operator import attrgetter
from typing import TYPE_CHECKING, Any, ClassVar, Self

import msgspec

from drivers.bounds import Count, Reading, Size
from drivers.utc import Utc, decode_utc

# Flags that bar a record from timing, whatever its reading is worth.
UNTIMED = frozenset({"time_unresolved", "leap_second"})


class Message(msgspec.Struct, frozen=True, kw_only=True, tag_field="kind"):
    """Anything that is published. A subclass's tag is its `kind`."""

    BINARY: ClassVar[bool] = False  # if true, it travels through `to_bytes` and `from_bytes`

    station: str = ""
    source: str = ""
    utc_ns: Utc = msgspec.field(name="utc")

    if TYPE_CHECKING:

        @property
        def kind(self) -> str: ...

    else:  # it is asked of every record several times, and this takes a third of a method's time
        kind = property(attrgetter("__struct_config__.tag"))

    def to_bytes(self) -> bytes:
        return _ENCODER.encode(self)

    @classmethod
    def from_bytes(cls, payload: bytes) -> Self:
        """Raises ValueError for a payload that is not of this kind."""
        try:
            message: Self = json_decoder(cls).decode(payload)
        except (msgspec.MsgspecError, RecursionError) as error:
            raise ValueError(str(error)) from error
        return message

    def to_json(self) -> bytes:
        """What `decode` prints. A binary kind overrides this only if its fields are not JSON."""
        return _ENCODER.encode(self)


class Record(Message, frozen=True, kw_only=True):
    boot: str = ""  # one run of a station
    seq: Count = 0  # counts from 0 for each source and kind, so that a loss shows
    clock: str  # what told the time: "gnss", "host", or a clock of the instrument's own
    u_time_s: Size | None  # standard uncertainty against UTC; None if unknown
    valid: bool = True
    flags: tuple[str, ...] = ()

    @property
    def usable(self) -> bool:
        return self.valid and (not self.flags or UNTIMED.isdisjoint(self.flags))

    @property
    def samples_bytes(self) -> int:
        """Roughly the memory that a block's samples take, for limits on records that wait."""
        return 0

    @property
    def readings(self) -> int:
        """How many of the things that its device counts it holds: a block's samples or scans."""
        return 1


class SpeedReading(Record, frozen=True, kw_only=True, gc=False):
    """What a fix and a speed share: either can be a meter or a reference."""

    speed_mps: Reading | None
    speed_resolution_mps: Size | None = None
    speed_accuracy_mps: Size | None = None  # the instrument's own claim


class Speed(SpeedReading, frozen=True, kw_only=True, tag="speed"):
    device_time_ns: int | None = None  # the instrument's own stamp, before it was put on UTC


class Fix(SpeedReading, frozen=True, kw_only=True, tag="fix"):
    latitude_deg: Reading | None = None
    longitude_deg: Reading | None = None
    height_m: Reading | None = None  # above mean sea level
    heading_deg: Reading | None = None
    position_accuracy_m: Size | None = None
    satellites: Count | None = None
    speed_from: str | None = None  # the message that gave the speed


class Edge(Record, frozen=True, kw_only=True, tag="edge"):
    line: Count
    rising: bool
    lost_before: Count = 0  # edges that the instrument counted since the last but could not report
    u_stamp_s: Size = 0.0  # the part of the time's error that no other stamp of this clock shares
    u_rate: Size = 0.0  # relative standard uncertainty of the clock's rate


class Temperature(Record, frozen=True, kw_only=True, tag="temperature"):
    temperature_c: Reading | None
    channel: Count = 0
    device_time_ns: int | None = None


class Sky(msgspec.Struct, frozen=True, kw_only=True):
    """What a GNSS receiver sees. A field is None if no message gives it."""

    satellites_used: Count | None = None
    satellites_tracked: Count | None = None
    signal_mean_dbhz: Size | None = None  # carrier to noise density, over those tracked
    signal_best_dbhz: Size | None = None  # the same, over the strongest four
    pdop: Size | None = None  # dilutions of precision: in space, horizontal, vertical
    hdop: Size | None = None
    vdop: Size | None = None


class Account(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A line of the ledger: one kind of record from one source, in one run of its PC.

    A step is None if there is no such step, or if the status's sender does not know of it.
    """

    source: str
    boot: str
    of: str  # a kind of record, or "frame" for a bus as a whole
    counted: Count  # epochs, edges, samples, scans or frames, by the device's own numbering
    readings: Count  # those of them that were read
    read: Count | None = None  # the records that they made; a block is one
    recorded: Count | None = None
    published: Count | None = None
    processed: Count | None = None  # by every instrument that takes them
    passed_over: Count = 0  # that the processor has given up, or could not use


class EndedRun(msgspec.Struct, frozen=True, kw_only=True):
    boot: str
    utc_ns: Utc = msgspec.field(name="utc")  # of its last status


class Unheard(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """No processor is known to have heard this source, in this run or in these before it."""

    source: str
    runs: tuple[EndedRun, ...] = ()  # that may be asked for, oldest first
    older: Count = 0  # the number of others, which need a replay


class Status(Record, frozen=True, kw_only=True, tag="status"):
    """A source's health, on the host's clock.

    It also makes a promise that lets a processor go on through silence: after the records
    counted in `sent`, the source has none earlier than `complete_until`.
    """

    state: str  # connecting, running, no_fix, silent, lost, ended, stopped or offline
    message: str = ""
    counters: dict[str, int] = {}
    warnings: tuple[str, ...] = ()
    time_from: str | None = None  # what puts the host's clock on UTC
    resends: bool = False  # whether missing records may be asked for
    sent: dict[str, Count] = {}
    complete_until_ns: Utc | None = msgspec.field(default=None, name="complete_until")
    sky: Sky | None = None
    ledger: tuple[Account, ...] = ()
    unheard: tuple[Unheard, ...] = ()

    @property
    def final(self) -> bool:
        return self.state in ("ended", "stopped")


def encode_utc(value: object) -> str:
    if isinstance(value, Utc):
        return Utc.__str__(value)  # str() is slower
    raise TypeError(f"{type(value).__name__} cannot be encoded")


@cache
def json_decoder(kind: type[Message]) -> msgspec.json.Decoder[Any]:
    return msgspec.json.Decoder(kind, dec_hook=decode_utc)


_ENCODER = msgspec.json.Encoder(enc_hook=encode_utc)
