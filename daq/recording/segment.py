"""One MCAP file of a recording, from its description to its seal."""

import hashlib
import io
import os
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import msgspec

from daq.recording import format
from daq.recording.mcap_file import McapFile
from daq.recording.plain_schema import plain_schema
from daq.recording.signing import Signer, sealed_text
from drivers.records import Message


class Entry(msgspec.Struct, frozen=True, gc=False):
    topic: str
    type: type[Message] | None  # None for a raw chunk
    utc_ns: int
    payload: bytes
    seq: int | None = None
    receipt: str | None = None  # goes to the recorder's `receipts` once this is on disk


class _HashedFile(io.BufferedWriter):
    """Hashes what it is given, so that a change on disk meanwhile is not sealed in."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path, "w"))
        self.hash = hashlib.sha256()

    def write(self, data: Any) -> int:
        self.hash.update(data)
        return super().write(data)


class Segment:
    """Every method may raise OSError; then call `abandon`."""

    def __init__(self, path: Path) -> None:
        self.path, self.opened_s = path, time.monotonic()
        self._file = _HashedFile(path)
        self._writer = McapFile(self._file)
        self._channels: dict[str, int] = {}

    @property
    def size_bytes(self) -> int:
        return self._file.tell()

    def begin(self, description: dict[str, str]) -> None:
        self._writer.start(library="trackdaq")
        self._writer.add_metadata(format.METADATA, description)
        self.sync()
        sync_folder(self.path.parent)
        sync_folder(self.path.parent.parent)

    def index(self, next_seq: Mapping[str, int]) -> None:
        """Lets a reader begin here. Call it between two syncs, before any `add`."""
        entries = {
            topic: f"{self._channels.get(topic, 0)} {seq}" for topic, seq in next_seq.items()
        }
        self._writer.add_metadata(format.INDEX, entries)

    def add(self, entries: Iterable[Entry]) -> None:
        channels, add_message = self._channels, self._writer.add_message
        for entry in entries:
            channel = channels.get(entry.topic) or self._declare(entry)
            utc_ns = entry.utc_ns
            if not 0 <= utc_ns <= 2**63:
                utc_ns = min(max(utc_ns, 0), 2**63)
            add_message(channel, utc_ns, entry.payload, (entry.seq or 0) & 0xFFFF_FFFF)

    def _declare(self, first: Entry) -> int:
        if first.type is None:
            encoding, schema = format.RAW_ENCODING, 0
        elif first.type.BINARY:
            encoding, schema = f"trackdaq.{first.type.__struct_config__.tag}", 0
        else:
            name, text = f"trackdaq.{first.type.__name__}", _viewers_schema(first.type)
            encoding, schema = "json", self._writer.register_schema(name, "jsonschema", text)
        self._channels[first.topic] = self._writer.register_channel(first.topic, encoding, schema)
        return self._channels[first.topic]

    def sync(self) -> None:
        self._writer.flush()
        os.fsync(self._file.fileno())

    def seal(self, last: bool, signer: Signer | None) -> str:
        """Closes it, and returns the hash of the whole file."""
        self._writer.flush()
        seal = {"sha256": self._file.hash.hexdigest(), "last": str(last).lower()}
        if signer:
            seal["signature"] = signer.sign(sealed_text(seal))
        self._writer.add_metadata(format.SEAL, seal)
        self._writer.finish()
        self._file.flush()
        os.fsync(self._file.fileno())
        self._file.close()
        return self._file.hash.hexdigest()

    def abandon(self) -> None:
        with suppress(OSError):
            self._file.close()


def sync_folder(folder: Path) -> None:
    """Without this, a power cut may lose the name of a file that is new."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def json_schema(kind: type[Message]) -> dict[str, Any]:
    schema = msgspec.json.schema(
        kind, schema_hook=lambda _: {"type": "string", "format": "date-time"}
    )
    return {**schema["$defs"].pop(kind.__name__), "$defs": schema["$defs"]}


@cache
def _viewers_schema(kind: type[Message]) -> bytes:
    return msgspec.json.encode(plain_schema(json_schema(kind)))


def file_hash(path: Path, size_bytes: int | None = None) -> str:
    """SHA-256 of a file, or of its beginning."""
    digest, left = hashlib.sha256(), path.stat().st_size if size_bytes is None else size_bytes
    with path.open("rb") as file:
        while block := file.read(min(left, 1 << 20)):
            digest.update(block)
            left -= len(block)
    return digest.hexdigest()
