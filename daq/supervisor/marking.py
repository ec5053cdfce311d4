"""Takes a mark to where it belongs: to the station if that is running, or else to its recording."""

import asyncio
from collections.abc import Mapping, Sequence
from pathlib import Path

import msgspec

from daq.config.broker import MqttSettings
from daq.config.station import Station
from daq.config.toml import convert
from daq.jobs.requests import Wish, wish_from
from daq.recording.reader import Recording, find_recordings, recording_folders
from daq.replay.instants import instant
from daq.replay.later_marks import Runs, add_mark, running_beside
from daq.replay.paths import Holds, holds
from daq.replay.scope import open_recordings
from daq.replay.targets import WITHIN_NS, target_at
from daq.results import Result
from daq.station.asking import ask_once
from daq.supervisor.children import DEFAULT_BROKER
from daq.supervisor.station import load
from drivers.errors import InputError, suggest
from drivers.marks import OperatorMark
from drivers.source import Health
from drivers.utc import Utc


class Marking:
    """`meant` has the results that the last wish is about."""

    def __init__(self, path: Path, url: str | None, key: Path | None) -> None:
        self._path, self._key = path, key
        self._stated = load(path, url) if holds(path) is Holds.STATION else None
        self._broker = self._stated.mqtt if self._stated else None
        if url and not self._broker:
            self._broker = convert({"url": url}, MqttSettings, "--mqtt")
        recordings = _own(self._stated) if self._stated else _of_one_station(path)
        self._runs = Runs(path, recordings) if recordings else None
        self.meant: Sequence[Result] = ()

    def wish(self, fields: Mapping[str, object], time: str | None) -> Wish:
        """`time` is as the user typed it. For a result, it need only be near."""
        runs, action = self._runs, fields["action"]
        is_of_result = action in ("exclude", "include", "weigh")
        option = f"--{action}" if is_of_result else "--at"
        at_ns = instant(time, option, runs.extents if runs else []) if time else None
        try:
            wish = wish_from({**fields, "at": at_ns and str(at_ns)})
        except ValueError as error:
            raise InputError(f"--{action}", str(error), "Correct it.") from error
        stations = [each.station for each in runs.recordings] if runs else []
        names = {name for each in stations for name in each.instruments}
        if wish.of and names and wish.of not in names:
            raise InputError(self._path, f"has no instrument {wish.of!r}", suggest(wish.of, names))
        if not (runs and names and is_of_result and at_ns):
            return wish
        near = runs.around(at_ns, WITHIN_NS) or [runs.nearest(at_ns)]
        # The other PC's part may be needed for the results, whatever its time.
        is_split = any(each.own_sources != each.sources for each in stations)
        target = target_at(self._path, runs.recordings if is_split else near, at_ns, wish.of)
        self.meant = target.results
        if action == "weigh" and not any(hasattr(each, "gross") for each in self.meant):
            cause = f"the result at {Utc(target.named_ns)} is not a weighed vehicle"
            raise InputError(self._path, cause, "Give the time of a lane's vehicle.")
        return msgspec.structs.replace(wish, at_ns=Utc(target.named_ns), of=target.of)

    def make(self, wish: Wish) -> OperatorMark:
        running = running_beside(self._runs.recordings) if self._runs else None
        if self._runs and not running:
            return add_mark(self._runs, wish, self._key, looks_ahead=self._stated is not None)
        station = running.station if running else self._stated
        address = running.description.get("broker") if running else None
        broker = self._broker or (MqttSettings(url=address) if address else DEFAULT_BROKER)
        answer = asyncio.run(ask_once(station, broker, wish)) if station else None
        if answer is None:
            cause = f"its station does not answer on {broker.address}"
            remedy = "See that it runs, or name its broker with --mqtt."
            raise InputError(
                self._path, cause if running else f"has no run yet, and {cause}", remedy
            )
        if answer.mark is None:
            raise InputError(
                self._path, f"the station refused: {answer.refusal}", "Nothing changed."
            )
        return answer.mark


def _own(station: Station) -> list[Recording]:
    if not (station.recordings and recording_folders(station.recordings)):
        return []
    recordings = find_recordings(station.recordings, Health())
    return [each for each in recordings if each.station.name == station.name]


def _of_one_station(path: Path) -> list[Recording]:
    """The real runs, if there are any."""
    recordings = open_recordings(path, Health())
    recordings = [each for each in recordings if not each.station.settings.simulated] or recordings
    names = sorted({each.station.name for each in recordings})
    if len(names) > 1:
        remedy = "Name the folder of one run, or the station's file."
        raise InputError(path, f"holds the stations {', '.join(names)}", remedy)
    return recordings
