"""The messages by which a station and its processor make good what the other has missed.

daq/processor/inbox.py has the rules for records, and daq/processor/handover.py those for results.
"""

import hashlib
from typing import Annotated

import msgspec

from drivers.records import Message, Status
from drivers.utc import NS

HISTORY_NS = 3600 * NS  # how far back a processor goes when it first hears a source

Number = Annotated[int, msgspec.Meta(ge=0, lt=2**62)]


class Resend(Message, frozen=True, kw_only=True, tag="resend"):
    """The processor asks for records. They come on their usual topic."""

    boot: str
    of: str  # a kind of record
    first: Number
    last: Number | None = None  # None: to the end of that boot


class Resent(Message, frozen=True, kw_only=True, tag="resent"):
    """What the records themselves cannot say."""

    boot: str
    of: str
    gone: tuple[Number, Number] | None = None  # the first and last that the recording lacks
    total: Number | None = None  # if that boot is over, how many its recording holds
    next_boot: str | None = None
    last_status: Status | None = None  # of the source, as recorded in that boot


class Recorded(Message, frozen=True, kw_only=True, tag="recorded"):
    """The station has these results on disk."""

    digests: tuple[str, ...]


class Unrecorded(Message, frozen=True, kw_only=True, tag="unrecorded"):
    """Results that were published, and that the station has not confirmed."""

    results: tuple[msgspec.Raw, ...]


HOUSEKEEPING: dict[str, type[Message]] = {
    "resend": Resend,
    "resent": Resent,
    "recorded": Recorded,
    "unrecorded": Unrecorded,
}


class _Tagged(msgspec.Struct):
    kind: str


def kind_in(payload: bytes) -> str:
    """Raises ValueError for a payload that names none."""
    try:
        return msgspec.json.decode(payload, type=_Tagged).kind
    except (msgspec.MsgspecError, RecursionError) as error:
        raise ValueError(str(error)) from error


def digest_of(payload: bytes) -> str:
    return hashlib.blake2b(payload, digest_size=8).hexdigest()
