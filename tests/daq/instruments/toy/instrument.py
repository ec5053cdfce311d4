from calibration.uncertainty.budget import Term, combine
from drivers.utc import NS, Utc
from tests.daq.instruments.toy.results import Top


class TopSpeed:
    def __init__(self, settings):
        self._term = Term("meter", settings.u_mps, unit="m/s")
        self._speeds_mps = []

    def feed(self, record):
        if record.usable and record.speed_mps is not None:
            self._speeds_mps.append(record.speed_mps)
        return []

    def tick(self, utc_ns):
        if utc_ns % NS == 0 and self._speeds_mps:
            top, self._speeds_mps = combine(max(self._speeds_mps), "m/s", [self._term]), []
            yield Top(utc_ns=Utc(utc_ns), speed=top.quantity, budget=top.budget)

    def finish(self):
        return []
