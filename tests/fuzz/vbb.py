"""Racelogic's binary logs."""

from drivers.gnss.source import GnssSource
from tests.drivers.gnss.vbb_file import drive, head, sample
from tests.fuzz.checks import from_file


def log(data, folder):
    from_file(GnssSource(file=str(folder / "log")), b"VBB" + data)


FORMS = [log]


def seeds(folder):
    old = head("<", 1, -15) + sample(86_399_990, 72, 0.5, "<") + sample(0, 72, order="<")
    return [(log, data[3:]) for data in (drive(8), old, drive(3) + bytes(9) + drive(5)[-70:])]
