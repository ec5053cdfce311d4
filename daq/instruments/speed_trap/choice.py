"""Picks the speed trap that a command is to work on."""

from pathlib import Path

from daq.config.station import Station
from daq.instruments.speed_trap.settings import SpeedTrapSettings
from drivers.errors import InputError, choose


def choose_trap(station: Station, name: str | None, path: Path) -> tuple[str, SpeedTrapSettings]:
    traps = {
        key: settings
        for key, (_, settings) in station.instruments.items()
        if isinstance(settings, SpeedTrapSettings)
    }
    if not traps:
        raise InputError(path, "has no speed trap", "Give a station file with [speed_traps.NAME].")
    name = choose(name, traps, path, "speed trap", "--trap")
    return name, traps[name]
