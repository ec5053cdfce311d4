"""A station file: its sources, its instruments and where it publishes and records."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated, Any, Literal

import msgspec

from daq.config.broker import MqttSettings
from daq.config.instrument import InstrumentSettings
from daq.config.toml import convert, read_toml
from daq.config.upstream import UpstreamSettings
from daq.registry import SECTIONS as SECTIONS  # released under this name
from daq.registry import Section as Section
from daq.registry import results_of, section_names
from daq.registry import section as registered
from daq.results import Result
from drivers import registry
from drivers.errors import InputError, suggest
from drivers.source import RemoteSource, Source
from drivers.text import read_blocks

ACQUIRE, PROCESS = "acquire", "process"  # the two halves' own names in topics
MAX_NAMES = 256

_LIKE_A_STATION = re.compile(rb"(?im)^[ \t\[]*(?:station|sources)[ \t]*[.\]=]")
_NAME = re.compile(r"\w[\w .-]{0,63}")  # a name is a level of a topic, and part of a folder's name


class StationSettings(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    pc: str | None = None  # where several PCs make one station, this one's name
    simulated: bool = False  # its instruments are not real, which every report must say
    recordings: str | None = None
    segment_minutes: Annotated[float, msgspec.Meta(gt=0, le=1440)] = 10.0
    quota_gb: Annotated[float, msgspec.Meta(gt=0)] | None = None  # for the whole of `recordings`
    when_full: Literal["stop_recording", "delete_oldest"] = "stop_recording"
    signing_key: str | None = None  # an Ed25519 private key in PEM form

    def __post_init__(self) -> None:
        if self.when_full == "delete_oldest" and not self.quota_gb:
            raise ValueError("'delete_oldest' needs a 'quota_gb'")


class ClockSettings(msgspec.Struct, frozen=True, kw_only=True):
    chrony: str | None = None  # chronyd's command socket or host:port, if not the usual one
    pps: str | None = None  # a receiver's pulse, as /dev/pps0
    pps_accuracy_s: Annotated[float, msgspec.Meta(gt=0, le=0.1)] = 0.001
    pps_edge: Literal["auto", "assert", "clear"] = "auto"  # the one that begins the second


class ProcessSettings(msgspec.Struct, frozen=True, kw_only=True):
    memory_mb: Annotated[float, msgspec.Meta(ge=300, le=1e6)] = 500.0  # of the live processor


class DashboardSettings(msgspec.Struct, frozen=True, kw_only=True):
    read_only: bool = False  # the page can make no mark
    details: str | None = None  # the file of details for the certificates that it gives


@dataclass(frozen=True)
class Station:
    settings: StationSettings
    sources: Mapping[str, Source]
    instruments: Mapping[str, tuple[str, InstrumentSettings]]  # by name: section, settings
    mqtt: MqttSettings | None = None
    recordings: Path | None = None
    clock: ClockSettings = field(default_factory=ClockSettings)
    upstream: UpstreamSettings | None = None
    process: ProcessSettings = field(default_factory=ProcessSettings)
    dashboard: DashboardSettings = field(default_factory=DashboardSettings)

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def acquirer(self) -> str:
        """The source of this PC's own status."""
        return f"{ACQUIRE}.{self.settings.pc}" if self.settings.pc else ACQUIRE

    @property
    def own_sources(self) -> dict[str, Source]:
        return {name: s for name, s in self.sources.items() if not isinstance(s, RemoteSource)}

    def to_json(self) -> str:
        """All that a replay needs. It leaves out the broker, whose address may hold a password."""
        tables: dict[str, Any] = {"station": self.settings, "sources": self.sources}
        for name, (section, settings) in self.instruments.items():
            tables.setdefault(section, {})[name] = settings
        return msgspec.json.encode(tables).decode()


def is_acquirer(name: str) -> bool:
    """Whether a source's name is that of a PC, as in its own status and its marks."""
    return name.partition(".")[0] == ACQUIRE


def result_types(station: Station | None = None) -> dict[str, type[Result]]:
    """By kind, those that the station's instruments give, or that any can."""
    names = [name for name, _ in station.instruments.values()] if station else section_names()
    return {kind: each for name in names for kind, each in results_of(name).items()}


def summarising_in(station: Station) -> list[str]:
    """The names of its instruments that give a running summary."""
    return [
        name
        for name, (section, _) in station.instruments.items()
        if any(kind.SUMMARY for kind in results_of(section).values())
    ]


def load_station(path: Path) -> Station:
    tables, folder = _read_station(path), path.absolute().parent
    stated = parse_station(tables, path)
    sources, instruments = {}, {}
    try:
        for name, source in stated.sources.items():
            place = f"sources.{name}"
            sources[name] = source.resolved(folder)
        for name, (section, settings) in stated.instruments.items():
            place = f"{section}.{name}"
            instruments[name] = section, settings.resolved(folder, sources)
    except ValueError as error:
        raise InputError(path, str(error), "Correct it.", place) from error
    # A live run cannot be repeated, so it is recorded unless it only plays files.
    live = any(not source.file for source in stated.own_sources.values())
    key = stated.settings.signing_key
    recordings = stated.settings.recordings or ("recordings" if live else None)
    dashboard = convert(tables.get("dashboard", {}), DashboardSettings, path, "dashboard")
    details = dashboard.details and str(folder / dashboard.details)
    return Station(
        msgspec.structs.replace(stated.settings, signing_key=key and str(folder / key)),
        sources,
        instruments,
        convert(tables["mqtt"], MqttSettings, path, "mqtt").resolved(folder)
        if "mqtt" in tables
        else None,
        folder / recordings if recordings else None,
        convert(tables.get("clock", {}), ClockSettings, path, "clock"),
        convert(tables["upstream"], UpstreamSettings, path, "upstream").resolved(folder)
        if "upstream" in tables
        else None,
        convert(tables.get("process", {}), ProcessSettings, path, "process"),
        msgspec.structs.replace(dashboard, details=details),
    )


def _read_station(path: Path) -> dict[str, Any]:
    """A log or a recording that is given in its place is called what it is."""
    try:
        return read_toml(path)
    except InputError as error:
        if path.is_dir():
            remedy = "Name the station's .toml file. For a recording, use `trackdaq replay`."
            raise InputError(path, "is a folder, and not a station file", remedy) from error
        head = next(read_blocks(path, on_cut=lambda: None), b"")
        if _LIKE_A_STATION.search(head) or (path.suffix == ".toml" and b"=" in head):
            raise
        remedy = (
            "If it is a log, name it as a source's `file` in a station file (`trackdaq init` "
            "writes one), or see its records with `trackdaq decode`."
        )
        raise InputError(path, "is not a station file", remedy) from error


def parse_station(tables: dict[str, Any], path: Path) -> Station:
    """Check the tables of a station file or of a recording, and read no other file."""
    known = ["station", "mqtt", "upstream", "clock", "process", "dashboard", "sources"]
    known += section_names()
    for key in tables:
        if key not in known:
            raise InputError(path, f"unknown table {key!r}", suggest(key, known), key)
    for key, example in (
        ("station", '[station] with name = "track"'),
        ("sources", "[sources.meter]"),
    ):
        if not tables.get(key):
            remedy = f"Add {example}; `trackdaq init` writes an example."
            raise InputError(path, f"the table [{key}] is missing or empty", remedy)
    settings = convert(tables["station"], StationSettings, path, "station")
    _check_name(settings.name, path, "station.name")
    _check_name(settings.pc or ACQUIRE, path, "station.pc")
    taken = {ACQUIRE, PROCESS}
    sources = {
        name: _source(table, path, f"sources.{name}")
        for name, table in _named_tables(tables, "sources", path, taken).items()
    }
    instruments: dict[str, tuple[str, InstrumentSettings]] = {}
    taken = {ACQUIRE, PROCESS}
    for section in section_names():
        for name, table in _named_tables(tables, section, path, taken).items():
            place = f"{section}.{name}"
            instrument = convert(table, resolve_name(registered(section).settings), path, place)
            for source in instrument.inputs():
                if source not in sources:
                    raise InputError(
                        path, f"there is no source {source!r}", suggest(source, sources), place
                    )
            instruments[name] = section, instrument
    return Station(settings, sources, instruments)


def _named_tables(
    tables: dict[str, Any], section: str, path: Path, taken: set[str]
) -> dict[str, dict[str, Any]]:
    named = convert(tables.get(section, {}), dict[str, Any], path, section)
    if len(named) > MAX_NAMES:
        raise InputError(path, f"has more than {MAX_NAMES} entries", "Split the station.", section)
    for name, table in named.items():
        place = f"{section}.{name}"
        if not isinstance(table, dict):
            raise InputError(
                path, f"{name!r} is not a table", f"Put keys under [{section}.NAME].", place
            )
        _check_name(name, path, place)
        if name in taken or name.startswith(f"{ACQUIRE}."):
            raise InputError(path, f"the name {name!r} is taken", "Choose another.", place)
        taken.add(name)
    return named


def _check_name(name: str, path: Path, place: str) -> None:
    # Accents that were saved apart from their letters, and the vowel signs of many scripts.
    letters = "".join("a" if unicodedata.category(c).startswith("M") else c for c in name)
    if not _NAME.fullmatch(letters):
        remedy = "Use up to 64 letters, digits, spaces, '_', '-' and '.'."
        raise InputError(path, f"{name!r} cannot be a name in a topic", remedy, place)


def _source(table: dict[str, Any], path: Path, place: str) -> Source:
    driver = table.get("driver")
    if driver is None:
        remedy = f"Add it, as one of: {', '.join(registry.DRIVERS)}."
        near = [key for key in table if suggest(key, ["driver"]).startswith("Did")]
        remedy = f"Did you mean 'driver' for {near[0]!r}?" if near else remedy
        raise InputError(path, "the key 'driver' is missing", remedy, place)
    if isinstance(driver, str) and driver.lower() in registry.DRIVERS:
        driver = driver.lower()
    if not isinstance(driver, str) or not (
        driver in registry.DRIVERS or driver in registry.drivers()
    ):
        remedy = suggest(str(driver), registry.drivers())
        raise InputError(path, f"unknown driver {driver!r}", remedy, f"{place}.driver")
    return convert(table | {"driver": driver}, registry.driver(driver), path, place)
