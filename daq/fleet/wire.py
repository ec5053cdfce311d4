"""What stations and collectors say to each other.

A broker's acknowledgement does not mean stored, so none is asked for. A collector names the
results that the database has committed, and a station repeats the others.
"""

import re
from typing import Annotated, NamedTuple
from urllib.parse import unquote

import msgspec

from daq.registry import result_kinds
from daq.resend import Number
from daq.topics import topic
from drivers.records import Message, Status
from drivers.utc import Utc, decode_utc

RESULT_KINDS = tuple(result_kinds())  # a program may add to it
STATUS = "status"
COLLECT = "collect"  # the source of receipts
MESSAGE_BYTES = 256 << 10  # NATS closes a connection at 1 MiB

Name = Annotated[str, msgspec.Meta(min_length=1, max_length=128)]


class Key(NamedTuple):
    """A result's identity within its station."""

    source: str
    kind: str
    utc_ns: int


class Receipt(Message, frozen=True, kw_only=True, tag="stored"):
    """Results as source, kind and `utc`."""

    stored: tuple[tuple[str, str, Utc], ...] = ()
    refused: tuple[tuple[str, str, Utc], ...] = ()  # by the database, so not worth repeating


class ForwarderStatus(Status, frozen=True, kw_only=True, tag=STATUS):
    backlog: int  # results that are recorded and not yet known to be stored


class Heading(msgspec.Struct, frozen=True):
    """The fields that the database relies on. It keeps the others as they come."""

    station: Name
    source: Name
    kind: str
    utc: Utc
    valid: bool | None = None
    flags: tuple[str, ...] = ()

    @property
    def key(self) -> Key:
        return Key(self.source, self.kind, self.utc)


class Condition(msgspec.Struct, frozen=True):
    """What the list of stations reads of a status."""

    boot: str | None = None
    state: str | None = None
    u_time_s: float | None = None
    time_from: str | None = None
    counters: dict[str, Number] = {}
    warnings: tuple[str, ...] = ()
    backlog: Number | None = None


_HEADING = msgspec.json.Decoder(Heading, dec_hook=decode_utc)


def collected_kinds() -> frozenset[str]:
    return frozenset((*RESULT_KINDS, *result_kinds()))


def escaped(name: str) -> str:
    """As one level of a topic, with no wildcard. NATS 2.9 also bars spaces and dots."""
    return re.sub(r"[^\w-]", lambda m: "".join(f"%{b:02X}" for b in m[0].encode()), name)


def upstream_topic(station: str, source: str, kind: str) -> str:
    return topic(escaped(station), escaped(source), kind)


def receipt_topic(station: str) -> str:
    return upstream_topic(station, COLLECT, str(Receipt.__struct_config__.tag))


def heading_of(name: str, payload: bytes) -> Heading:
    """Of a result or status on the topic `name`. Raises ValueError if it cannot be stored."""
    if len(payload) > MESSAGE_BYTES:
        raise ValueError(f"it is longer than {MESSAGE_BYTES} bytes")
    try:
        heading = _HEADING.decode(payload.decode())
        if heading.kind == STATUS:
            msgspec.json.decode(payload, type=Condition)
        elif heading.valid is None:
            raise ValueError("it does not say whether it is `valid`")
    except (msgspec.MsgspecError, RecursionError) as error:
        raise ValueError(str(error)) from error
    # A broker's access rules go by topic, so a message may speak only for the station in its own.
    stated = heading.station, heading.source, heading.kind
    for level, field in zip(name.split("/")[1:], stated, strict=True):
        if field != level and field != unquote(level):
            raise ValueError("its station, source and kind are not those of its topic")
    return heading
