"""What a receiver sees of the sky: satellites, signal strength and dilution of precision.

These messages are most of a receiver's output, and no result needs them. So they are only put
aside as they arrive, and the latest are read once a second.
"""

import re
import struct
from collections import deque
from collections.abc import Callable, Iterable
from statistics import fmean
from typing import Any

import pynmea2

from drivers.records import Sky
from drivers.source import Chunk, Health
from drivers.utc import NS

# Fields of a Sky, but for "strengths": a list of each tracked satellite's, in dB-Hz.
SkyPart = dict[str, Any]

_FRESH_ROUNDS = 12  # some receivers list their satellites only every ten seconds
_LOG_BYTES = 1 << 19  # a log has no clock to pace it, so its sky is read once in so many bytes
_MOST_SENTENCES = 128
_LIST = re.compile(rb"\$G[A-Z]GS[AV],[^$*]*\*[0-9A-F]{2}")
_BEST = 4  # satellites that a fix needs


class SkyView:
    def __init__(self, health: Health) -> None:
        self._health = health
        self.lists: deque[bytes] = deque(maxlen=_MOST_SENTENCES)  # runs of GSA and GSV sentences
        self.used: int | None = None  # satellites in the latest fix
        self._offered: dict[Callable[[bytes], SkyPart], bytes] = {}
        self._known: dict[str, tuple[int, Any]] = {}  # each field, and the round that gave it
        self._round = 0
        self._read_ns: int | None = None
        self._unread_bytes = _LOG_BYTES

    def offer(self, read: Callable[[bytes], SkyPart], message: bytes) -> None:
        """Only the last message for each reader is kept."""
        self._offered[read] = message

    def offer_sentence(self, body: bytes, checksum: int) -> None:
        """A GSA or GSV that was not part of a run."""
        self.lists.append(b"$%s*%02X" % (body, checksum))

    def update(self, chunk: Chunk) -> None:
        """Call it after each chunk."""
        if chunk.arrival_ns is None:
            self._unread_bytes += len(chunk.data)
            if self._unread_bytes < _LOG_BYTES and chunk.mark != "close":
                return
            self._unread_bytes = 0
        elif chunk.mark == "close":
            self._known.clear()
            self._offered.clear()
            self.lists.clear()
            self._health.sky = self.used = None
            return
        elif self._read_ns is not None and 0 <= chunk.arrival_ns - self._read_ns < NS:
            return
        self._read_ns = chunk.arrival_ns
        self._read()

    def _read(self) -> None:
        self._round += 1
        if self.lists:
            self.offer(_from_nmea, b"".join(self.lists))
            self.lists.clear()
        for read, message in self._offered.items():
            try:
                self._known |= {name: (self._round, v) for name, v in read(message).items()}
            except (ValueError, struct.error):
                continue  # not counted: which messages get read depends on how they arrive
        self._offered.clear()
        fresh = {n: v for n, (at, v) in self._known.items() if self._round - at < _FRESH_ROUNDS}
        self._health.sky = _sky(fresh, self.used)


def _sky(part: SkyPart, used_in_fix: int | None) -> Sky | None:
    strengths = sorted(value for value in part.get("strengths", ()) if 0 < value < 100)
    # GGA stops counting at 12 on many receivers, and GSA at 12 for each constellation.
    counts = [count for count in (part.get("used"), used_in_fix) if count is not None]
    sky = Sky(
        satellites_used=max(counts, default=None),
        satellites_tracked=len(strengths) if "strengths" in part else None,
        signal_mean_dbhz=round(fmean(strengths), 1) if strengths else None,
        signal_best_dbhz=round(fmean(strengths[-_BEST:]), 1) if strengths else None,
        pdop=_dilution(part.get("pdop")),
        hdop=_dilution(part.get("hdop")),
        vdop=_dilution(part.get("vdop")),
    )
    return None if sky == Sky() else sky


def _dilution(value: float | None) -> float | None:
    """With no fix, receivers write 0 or 99.99."""
    return round(value, 2) if value is not None and 0 < value < 99 else None


def _from_nav_dop(payload: bytes) -> SkyPart:
    pdop, vdop, hdop = struct.unpack_from("<6xH2xHH", payload)
    return {"pdop": pdop / 100, "hdop": hdop / 100, "vdop": vdop / 100}


def _from_nav_sat(payload: bytes) -> SkyPart:
    used = sum(flags >> 3 & 1 for flags in payload[16::12])
    return {"strengths": list(payload[10::12]), "used": used}


def _from_nav_pvt(payload: bytes) -> SkyPart:
    return {"pdop": int.from_bytes(payload[76:78], "little") / 100}


UBX_READERS = {"NAV-PVT": _from_nav_pvt, "NAV-DOP": _from_nav_dop, "NAV-SAT": _from_nav_sat}


def _from_nmea(sentences: bytes) -> SkyPart:
    part: SkyPart = {}
    used: set[tuple[str, ...]] = set()
    strengths: dict[tuple[str, str], float] = {}
    for text in _last_cycle(_LIST.findall(sentences)[-_MOST_SENTENCES:]):
        try:
            sentence = pynmea2.parse(text, check=True)
        except pynmea2.ParseError:
            continue
        if sentence.sentence_type == "GSA":
            system = "".join(sentence.data[17:18])  # since NMEA 4.10
            used |= {(sentence.talker, system, number) for number in sentence.data[2:14] if number}
            part["used"] = len(used)
            for name in ("pdop", "hdop", "vdop"):
                if value := getattr(sentence, name):
                    part.setdefault(name, float(value))
        elif sentence.sentence_type == "GSV":
            # By the length, since a signal's identifier can stand where a satellite's would.
            for place in range(1, min((len(sentence.data) - 3) // 4, 4) + 1):
                key = sentence.talker, getattr(sentence, f"sv_prn_num_{place}")
                strength = float(getattr(sentence, f"snr_{place}") or 0)
                strengths[key] = max(strengths.get(key, 0), strength)
            part["strengths"] = list(strengths.values())
    return part


def from_gga(body: bytes) -> SkyPart:
    """For the many receivers that are set to send no GSA."""
    hdop = pynmea2.parse(f"${body.decode()}").horizontal_dil
    return {"hdop": float(hdop)} if hdop else {}


def _last_cycle(sentences: list[bytes]) -> Iterable[str]:
    """The newest of each, first. A GSV is known by its talker, its number and its signal."""
    seen, all_gsa = set(), False
    for sentence in reversed(sentences):
        fields = sentence[:-3].split(b",")
        if sentence[3:6] == b"GSV":
            key = fields[0], *fields[2:3], *(fields[-1:] if len(fields) % 4 == 1 else ())
        else:
            key = fields[0], *fields[3:15], *fields[18:]
            all_gsa |= key in seen and any(fields[3:15])
            if all_gsa:
                continue
        if key not in seen:
            seen.add(key)
            yield sentence.decode(errors="replace")
