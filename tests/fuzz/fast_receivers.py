"""SBF, NovAtel binary, and Racelogic's serial messages and CAN frames."""

import datetime
from itertools import islice

import numpy as np

from drivers.gnss.source import GnssSource
from drivers.motion.can_source import CanSource
from simulators import fast_wire
from simulators.fast_receivers import FastReceiver
from tests.drivers.gnss.contract_cases import fast
from tests.fuzz.checks import from_file, from_port
from tests.track import START_NS, steady


def mended(data, sync, mend):
    """With right checksums, which no mutation would hit upon. A message runs to the next sync."""
    first, *messages = data.split(sync)
    return first + b"".join(mend(sync + message) for message in messages)


def _sbf(block):
    rest = block[4:6] + len(block).to_bytes(2, "little") + block[8:]
    return b"$@" + fast_wire.crc_16(rest).to_bytes(2, "little") + rest


def _novatel(log):
    return log[:-4] + fast_wire.crc_32(log[:-4]).to_bytes(4, "little")


def _racelogic(message):
    return fast_wire.racelogic(b"", message[:-2])


def sbf(data, folder):
    from_port(GnssSource(port="port"), mended(data, b"$@", _sbf))


def novatel(data, folder):
    from_port(GnssSource(port="port"), mended(data, b"\xaa\x44", _novatel))


def racelogic(data, folder):
    from_port(GnssSource(port="port"), mended(data, b"$VB", _racelogic))


def mixed_log(data, folder):
    for sync, mend in (b"$@", _sbf), (b"\xaa\x44", _novatel), (b"$VB", _racelogic):
        if sync in data:
            data = mended(data, sync, mend)
            break
    from_file(GnssSource(file=str(folder / "log"), date=datetime.date(2025, 6, 1)), data)


def vbox_can(data, folder):
    """Each ten bytes are a frame: the milliseconds since the last, which frame, and its data."""
    lines, time_ms = [], START_NS // 10**6
    for frame in (data[at : at + 10] for at in range(0, len(data) - 9, 10)):
        time_ms += frame[0]
        lines.append(f"({time_ms / 1000:.3f}) can0 30{frame[1] % 4}#{frame[2:].hex()}\n")
    from_file(CanSource(file=str(folder / "log")), "".join(lines).encode())


FORMS = [sbf, novatel, racelogic, mixed_log, vbox_can]


def seeds(folder):
    forms = {"septentrio": sbf, "novatel": novatel, "span": novatel}
    for model in ("septentrio", "novatel", "span", "vbox3i", "vbox3is", "vbox_sensor"):
        yield from [(forms.get(model, racelogic), fast(model)), (mixed_log, fast(model))]
    for number in (4014, 4027):
        yield sbf, fast_wire.sbf(number, START_NS, bytes([1, 20, 12]) + bytes(40))
    for number, size in (43, 48), (83, 56), (174, 32), (266, 40), (324, 40), (1465, 126):
        yield (
            novatel,
            fast_wire.novatel(number, START_NS, b"\3".ljust(size - 4, b"\0") + b"\3\0\0\0"),
        )
    sent = FastReceiver("vbox3i").can_frames(steady(20, 1), START_NS, np.random.default_rng(0))
    yield vbox_can, b"".join(bytes([3, name & 3]) + data for _, name, data in islice(sent, 15))
