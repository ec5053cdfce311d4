"""Small recordings, written one record to a chunk."""

from dataclasses import replace
from pathlib import Path

import msgspec

from daq.config.station import load_station
from daq.recording.writer import Recorder
from daq.station.files import play_files
from drivers.source import Health

FORMAT_1 = Path(__file__).parent / "format_1"


def record(path, synced, count=4, between=lambda number: None, **settings):
    station, health = load_station(path), Health()
    station = replace(station, settings=msgspec.structs.replace(station.settings, **settings))
    fixes = [r for r in play_files(station, path, "boot") if r.kind == "fix"][:count]
    recorder = Recorder(path.parent / "recordings", station, "boot", health)
    for number, fix in enumerate(fixes):
        between(number)
        recorder.message(fix, fix.to_bytes())
        assert synced.acquire(timeout=20)
    recorder.close()
    return recorder.folder, fixes, health
