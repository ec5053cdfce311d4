"""What a path that the user names holds. Every command asks here, so that all agree."""

import re
from enum import Enum
from itertools import islice
from pathlib import Path

from daq.config.station import Station, load_station
from daq.recording.reader import find_recordings, is_recording
from drivers.adc.files import format_of
from drivers.gnss.framer import has_packets
from drivers.gnss.vbb import is_vbb
from drivers.gpsd.decoder import is_gpsd_log
from drivers.source import Health
from drivers.text import read_blocks

_CAN_SUFFIXES = (".asc", ".blf", ".trc", ".mf4")
_CANDUMP = re.compile(rb"\s*\([\d.]+\) +\S+ +[0-9A-Fa-f]+#")
# An NMEA sentence, a UBX frame, or a section of a VBO file.
_GNSS = re.compile(
    rb"\$[A-Z]{2}(?:RMC|GGA|VTG|ZDA|GSV),|\xb5\x62[\x01-\x28]|\[column names\]", re.IGNORECASE
)


class Holds(Enum):
    RECORDING = "a recording"
    STATION = "a station file"
    CAN_LOG = "a CAN log"
    WAVEFORMS = "a converter's file"
    GNSS_LOG = "a receiver's log"
    OTHER = "a table, or nothing that we know"  # each command reads it as what it expects


def holds(path: Path) -> Holds:
    if is_recording(path):
        return Holds.RECORDING
    if path.suffix.lower() == ".toml":
        return Holds.STATION
    if path.suffix.lower() in _CAN_SUFFIXES:
        return Holds.CAN_LOG
    if (
        not path.is_file()
    ):  # its reader will say that it is missing, and a pipe can be read only once
        return Holds.OTHER
    head = b"".join(islice(read_blocks(path), 2))
    if _CANDUMP.match(head):
        return Holds.CAN_LOG
    if format_of(head):
        return Holds.WAVEFORMS
    if _GNSS.search(head) or is_vbb(head) or is_gpsd_log(head) or has_packets(head):
        return Holds.GNSS_LOG
    return Holds.OTHER


def stations_in(path: Path) -> list[Station]:
    """A station file's, or that of each recording, oldest first."""
    if holds(path) is Holds.RECORDING:
        return [recording.station for recording in find_recordings(path, Health())]
    return [load_station(path)]
