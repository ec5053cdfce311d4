import numpy as np
import pytest

from daq.certificate.sources import Tally
from daq.station.files import play_file
from drivers.gnss.source import GnssSource
from drivers.records import Speed
from drivers.source import Health
from drivers.utc import Utc


def lacks(times_s, numbers=None):
    tally = Tally()
    for seq, time_s in zip(numbers or range(len(times_s)), times_s, strict=True):
        utc_ns = Utc(round(time_s * 1e9))
        tally.add(Speed(utc_ns=utc_ns, seq=seq, clock="gnss", u_time_s=0.0, speed_mps=1.0))
    return {name: count for name, count in tally.lacks.items() if count}


def test_a_fifth_of_the_epochs_missing_at_random():
    kept = np.random.default_rng(1).random(2000) > 0.2
    kept[:5] = kept[-1] = True
    assert lacks(np.flatnonzero(kept) / 10) == {"epochs": pytest.approx((~kept).sum(), rel=0.01)}


def test_a_lost_record_is_not_also_a_missed_epoch():
    numbers = [n for n in range(30) if n != 20]
    assert lacks(numbers, numbers) == {"records": 1}


def test_a_faster_rate_is_no_loss():
    assert lacks([*range(20), *np.arange(20, 30, 0.1)]) == {}


def test_a_real_bus_jitters_without_loss_until_it_falls_silent(shared):
    table = np.genfromtxt(
        shared / "data/vehicle/comma2k19/can_speed.csv", delimiter=",", names=True
    )
    times_s = table["t_utc_s"] - table["t_utc_s"][0]
    assert lacks(times_s) == {}
    assert lacks(times_s[abs(times_s - 30) > 1]) == {"epochs": pytest.approx(166, rel=0.15)}


def test_a_real_logger_that_drops_epochs(shared):
    tally = Tally()
    for record in play_file(
        GnssSource(file=str(shared / "data/gnss/track/kart_25hz.nmea")), Health()
    ):
        tally.add(record)
    assert tally.missing == 2687
