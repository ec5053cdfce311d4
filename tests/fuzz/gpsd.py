"""gpsd's reports."""

from drivers.gpsd.source import GpsdSource, pulse_reading
from tests.drivers.gpsd.contract_cases import LOG, report, tpv
from tests.fuzz.checks import from_file, from_port


def log(data, folder):
    from_file(GpsdSource(file=str(folder / "log"), device="/dev/ttyACM0"), data)


def port(data, folder):
    from_port(GpsdSource(), data)
    for line in data.splitlines():
        pulse_reading(line)


FORMS = [log, port]


def seeds(folder):
    others = (
        tpv(1, track=None, status=5) + tpv(2, track=None, lat=50.00018) + tpv(3, device="other"),
        tpv(1) + report("DEVICE", path="/dev/ttyACM0", activated=0) + report("ERROR", message="no"),
        report("PPS", real_sec=1, real_nsec=0, clock_sec=1, clock_nsec=5, precision=-20),
    )
    return [(form, data) for form in FORMS for data in (LOG, *others)]
