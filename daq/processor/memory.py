"""What a processor keeps on disk, so that after a restart it neither loses nor repeats a result.

A checkpoint holds its whole state. From there it asks the stations for what came since, and makes
the same results again; a journal says which of them the broker already has. Both are a private
cache, good for one version of trackdaq and one station file.
"""

import asyncio
import hashlib
import os
import pickle
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from daq.config.broker import MqttSettings
from daq.config.station import Station
from daq.processor.handover import Handover
from daq.processor.live import LiveProcessor
from daq.recording.segment import sync_folder
from daq.results import Result

_MAX_PUBLISHED = 1_000_000
_SYNC_S = 0.25
_FORMAT = 2
_RESERVED_MB = 260  # for the program, its instruments, and the results on their way


def state_folder() -> Path:
    if folder := os.environ.get("STATE_DIRECTORY"):  # systemd's
        return Path(folder)
    return Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "trackdaq"


def _identity(result: Result) -> str:
    return f"{result.kind}/{result.source}/{result.utc_ns:d}"


class Memory:
    def __init__(self, station: Station, broker: MqttSettings) -> None:
        what = f"{_FORMAT} {metadata.version('trackdaq')} {broker.address} {station.to_json()}"
        stem = state_folder() / f"process-{hashlib.sha256(what.encode()).hexdigest()[:16]}"
        self._checkpoint, self._journal = stem.with_suffix(".state"), stem.with_suffix(".journal")
        # The other half is for a checkpoint's copy of the records that wait.
        room_bytes = round((station.process.memory_mb - _RESERVED_MB) * 1e6 / 2)
        self.processor, self.handover = LiveProcessor(station, room_bytes), Handover()
        self.sources: set[str] = set()  # those whose first run the checkpoint names
        self.unsent: dict[str, Result] = {}
        self._published: dict[str, None] = {}  # before the restart, and not yet made again
        self._sent: list[str] = []  # since the checkpoint was taken
        self._saving, self._unsynced = asyncio.Lock(), asyncio.Event()
        with suppress(OSError):
            self._published = dict.fromkeys(self._journal.read_text(errors="replace").splitlines())
        try:
            self.processor, self.handover, unsent = pickle.loads(self._checkpoint.read_bytes())
        except FileNotFoundError:
            return
        except Exception as error:  # noqa: BLE001 - unpickling a damaged file may raise anything
            self._warn(f"its checkpoint cannot be read ({error!r}), so it starts afresh")
        else:
            self.processor.room_bytes = room_bytes
            self.processor.health.warnings.clear()  # they were shown when they arose
            self.unsent = {key: r for key, r in unsent.items() if key not in self._published}

    def is_new(self, result: Result) -> bool:
        key = _identity(result)
        if key in self._published:
            del self._published[key]
            return False
        self.unsent[key] = result
        return True

    def sent(self, result: Result) -> None:
        key = _identity(result)
        self.unsent.pop(key, None)
        self._sent.append(key)
        with suppress(OSError), self._journal.open("a") as journal:  # `save` reports the cause
            journal.write(key + "\n")
        self._unsynced.set()

    async def keep_synced(self) -> None:
        """Puts the journal on disk as it grows, or a power cut would repeat all its results."""
        while True:
            await self._unsynced.wait()
            self._unsynced.clear()
            with suppress(OSError):
                await asyncio.to_thread(_sync, self._journal)
            await asyncio.sleep(_SYNC_S)

    async def save(self) -> None:
        """Results go on while the disk works."""
        async with self._saving:
            await self._save()

    async def _save(self) -> None:
        state = pickle.dumps((self.processor, self.handover, self.unsent))
        keys = list(self._published)
        sources = {account.source for account in self.processor.ledger()}
        self._sent = []
        try:
            await asyncio.to_thread(_replace, self._checkpoint, state, sync=True)
            keys = [*keys, *self._sent][-_MAX_PUBLISHED:]
            _replace(self._journal, "".join(f"{key}\n" for key in keys).encode(), sync=False)
            self._unsynced.set()
        except OSError as error:
            self._warn(
                f"cannot keep its state in {self._checkpoint.parent} ({error.strerror}), "
                "so a restart may repeat results"
            )
        self.sources = sources

    def _warn(self, message: str) -> None:
        self.processor.health.warn("memory", message)


def _sync(path: Path) -> None:
    with path.open("rb") as file:
        os.fsync(file.fileno())
    sync_folder(path.parent)


def _replace(path: Path, data: bytes, sync: bool) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    partial = path.with_suffix(".part")
    with partial.open("wb") as file:
        file.write(data)
        if sync:
            file.flush()
            os.fsync(file.fileno())
    partial.replace(path)
    if sync:
        sync_folder(path.parent)
