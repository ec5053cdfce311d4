import json

from drivers.gpsd.source import GpsdSource
from tests.drivers.contract import Case


def report(name, **fields):
    fields = {"class": name, "device": "/dev/ttyACM0", **fields}
    return json.dumps(fields, separators=(",", ":")).encode() + b"\r\n"


def tpv(second, **fields):
    usual = {"mode": 3, "time": f"2025-06-01T12:00:{second:06.3f}Z", "speed": 20.123, "track": 0}
    fields = usual | {"lat": 50, "lon": 10, "altMSL": 100} | fields
    return report("TPV", **{key: value for key, value in fields.items() if value is not None})


SKY = report("SKY", hdop=0.8, satellites=[{"PRN": 1, "ss": 40, "used": True}, {"PRN": 2, "ss": 30}])
LOG = report("DEVICES", devices=[{"path": "/dev/ttyACM0"}]) + tpv(0) + SKY + tpv(0.1) + tpv(0.2)


def log(folder):
    (folder / "log").write_bytes(LOG)
    return GpsdSource(file=str(folder / "log"))


CASES = [Case("gpsd", log)]
