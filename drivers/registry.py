"""The tables of drivers and record kinds. Each is imported when it is first needed."""

from functools import cache
from importlib import metadata
from pkgutil import resolve_name
from typing import cast

from drivers.records import Record
from drivers.source import Source

DRIVERS = {
    "gnss": "drivers.gnss.source:GnssSource",
    "gpsd": "drivers.gpsd.source:GpsdSource",
    "gpio": "drivers.triggers.gpio:GpioSource",
    "alge": "drivers.triggers.alge:AlgeSource",
    "can": "drivers.motion.can_source:CanSource",
    "phidget": "drivers.motion.phidget_source:PhidgetSource",
    "text": "drivers.motion.text_source:TextSource",
    "edge_table": "drivers.tables.edge_source:EdgeTableSource",
    "speed_table": "drivers.tables.speed_source:SpeedTableSource",
    "remote": "drivers.source:RemoteSource",
    "adc": "drivers.adc.source:AdcSource",
}

RECORDS = {
    "fix": "drivers.records:Fix",
    "edge": "drivers.records:Edge",
    "speed": "drivers.records:Speed",
    "temperature": "drivers.records:Temperature",
    "status": "drivers.records:Status",
    "mark": "drivers.marks:OperatorMark",
    "acceleration": "drivers.motion.records:Acceleration",
    "waveform": "drivers.adc.records:Waveform",
}


def drivers() -> dict[str, str]:
    """Ours, and those that other packages offer as entry points."""
    offered = metadata.entry_points(group="trackdaq.drivers")
    return {entry.name: entry.value for entry in offered} | DRIVERS


def driver(name: str) -> type[Source]:
    """Raises KeyError if there is none of that name."""
    return cast(type[Source], resolve_name(DRIVERS.get(name) or drivers()[name]))


@cache
def record_type(kind: str) -> type[Record]:
    return cast(type[Record], resolve_name(RECORDS[kind]))
