"""What a path that the user names holds. Every command asks here, so that all agree."""

import re
from enum import Enum
from itertools import islice
from pathlib import Path

from daq.config.station import Station, load_station
from daq.recording.reader import find_recordings, is_recording
from drivers.gnss.framer import has_packets
from drivers.gnss.vbb import is_vbb
from drivers.gpsd.decoder import is_gpsd_log
from drivers.motion.can_formats import is_can_log
from drivers.source import Health
from drivers.text import read_blocks

_CAN_SUFFIXES = (".asc", ".blf", ".trc", ".mf4")
# An NMEA sentence, a UBX frame, or a section of a VBO file.
_GNSS = re.compile(
    rb"\$[A-Z]{2}(?:RMC|GGA|VTG|ZDA|GSV),|\xb5\x62[\x01-\x28]|\[column names\]", re.IGNORECASE
)
_ANY_SENTENCE = re.compile(rb"[$!][A-Z0-9]{4,6},.*\*[0-9A-Fa-f]{2}")


class Holds(Enum):
    RECORDING = "a recording"
    STATION = "a station file"
    CAN_LOG = "a CAN log"
    WAVEFORMS = "a converter's file"
    GNSS_LOG = "a receiver's log"
    TABLE = "a table"
    OTHER = "a log of no known kind"  # a receiver's decoder searches it for messages


def holds(path: Path) -> Holds:
    if is_recording(path):
        return Holds.RECORDING
    if path.suffix.lower() == ".toml":
        return Holds.STATION
    if path.suffix.lower() in _CAN_SUFFIXES:
        return Holds.CAN_LOG
    # The reader will say that a file is missing, and a pipe can be read only once.
    if not path.is_file():
        return Holds.OTHER
    return _by_first_bytes(b"".join(islice(read_blocks(path, on_cut=lambda: None), 2)))


def _by_first_bytes(head: bytes) -> Holds:
    from drivers.adc.files import format_of  # slow to import, and a recording does without them
    from drivers.tables.lines import OTHER_TABLES

    if is_can_log(head):
        return Holds.CAN_LOG
    if format_of(head):
        return Holds.WAVEFORMS
    if head.startswith(OTHER_TABLES):  # the table reader says what to do with them
        return Holds.TABLE
    if _GNSS.search(head) or is_vbb(head) or is_gpsd_log(head) or has_packets(head):
        return Holds.GNSS_LOG
    is_text = head.strip(b"\0").strip() and b"\0" not in head.rstrip(b"\0")
    return Holds.TABLE if is_text and not _ANY_SENTENCE.search(head[:4096]) else Holds.OTHER


def stations_in(path: Path) -> list[Station]:
    """A station file's, or that of each recording, oldest first."""
    if holds(path) is Holds.RECORDING:
        return [recording.station for recording in find_recordings(path, Health())]
    return [load_station(path)]
