"""CAN frames as slcan, candump and ASC write them."""

from functools import cache
from itertools import islice

import numpy as np

from simulators.motion.instruments import can_bus
from tests.drivers.motion.contract_cases import CASES, DRIVE, MAPPING, SENSOR
from tests.drivers.motion.feeding import source_of
from tests.fuzz.checks import from_file, from_port, samples

ASC = b"""date Sun Jun 1 11:59:59.500 pm 2025
base dec  timestamps relative
0.010 1 ErrorFrame
0.010 1 256x Rx r
0.010 CANFD 1 Rx 256 Force 1 0 8 8 1 2 3 4 5 6 7 8
"""
OBD = b"(1700000000.5) can0 7E8#03410D3200000000\n (1700000000.6) can0 7E8 [4] 03 41 0D 32\n"


@cache
def source(settings, folder):
    return source_of("can", settings, folder)


def log(data, folder):
    from_file(source(f'file = "log"\ntime_zone = "+02:00"\n{MAPPING}', folder), data)


def obd_log(data, folder):
    from_file(source('file = "log"\nspeed.value = "obd"', folder), data)


def slcan(data, folder):
    settings = f'interface = "slcan"\nchannel = "port"\nbitrate = 500000\n{MAPPING}'
    from_port(source(settings, folder), data)


FORMS = [log, obd_log, slcan]


def seeds(folder):
    yield from ((log, data[:1200]) for _, _, data in samples(CASES[:3], folder))
    yield from [(log, ASC), (obd_log, OBD)]
    sent = islice(can_bus(SENSOR, DRIVE, np.random.default_rng(1)), 12)
    lines = b"".join(lines for _, lines in sent)
    yield from [(slcan, lines), (slcan, lines.replace(b"\r", b"EA5F\r"))]
