"""A log read in large blocks, and so in runs, gives what it gives a message at a time.

Nor does it matter whether a plain NAV-PVT takes its short way.
"""

import random
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.gnss import runs
from drivers.gnss.source import GnssSource
from drivers.gnss.ubx import Navigation
from drivers.source import Chunk, Health
from drivers.utc import DAY_NS, NS
from simulators import fast_wire
from simulators.gnss_wire import nav_pvt, nmea, sentence, ubx
from tests.drivers.gnss.contract_cases import fast
from tests.track import START_NS

FORMS = ["NAV-PVT", "short NAV-PVT", "RMC", "RMC GGA", "GGA RMC"]
# What a field of a sentence may turn into.
FIELDS = ["", "0", "6", "V", "E", "N", "S", "W", "-1.5", "7.25", "12", "x", "310225", "240000.00"]


def messages(form, utc_ns, rng):
    speed_mps, latitude_deg = rng.uniform(0, 90), rng.uniform(0, 90)
    if "PVT" not in form:
        return [nmea(kind, utc_ns, speed_mps, latitude_deg) for kind in form.split()]
    payload = bytearray(nav_pvt(utc_ns + rng.randrange(100), speed_mps, latitude_deg)[6:-2])
    payload[12:16], payload[23:] = rng.randbytes(4), rng.randbytes(69)
    return [ubx(b"\x01\x07", bytes(payload[: 84 if "short" in form else 92]))]


def altered(message, rng):
    """With one field changed, and a checksum that holds."""
    if message.startswith(b"$"):
        fields = message[1:-5].decode().split(",")
        place = rng.randrange(1, len(fields))
        fields[place] = rng.choice([*FIELDS, fields[place] + "0", fields[place] + "5"])
        return sentence(",".join(fields))
    payload = bytearray(message[6:-2])
    payload[rng.randrange(22)] = rng.choice([0, 1, 2, 3, 5, 6, 24, 60, 255])
    return ubx(b"\x01\x07", bytes(payload))


def intruder(utc_ns, rng):
    week_ms = nav_pvt(utc_ns + rng.choice([0, 11 * NS]), 0, 0)[6:10]
    mark = b"\0\x95\1\0" + (2369).to_bytes(2, "little") * 2 + (week_ms + bytes(4)) * 2 + bytes(4)
    return rng.choice(
        [
            nmea(rng.choice(["VTG", "GGA", "ZDA", "GSV", "RMC"]), utc_ns, 5.0, 50),
            nav_pvt(utc_ns, 5.0, 50),
            ubx(b"\x01\x12", week_ms + bytes(32)),  # NAV-VELNED, which waits for its time
            ubx(b"\x0d\x03", mark),
            fast_wire.sbf(4014, utc_ns, bytes(20)),
            fast("septentrio"),
            rng.randbytes(9),
        ]
    )


def log_of(form, period_ms, faults, seed):
    """Six hundred epochs, the middle one at midnight."""
    rng, data = random.Random(seed), b""
    utc_ns = START_NS + DAY_NS // 2 - 300 * period_ms * 10**6
    for epoch in range(600):
        sent, fault = messages(form, utc_ns, rng), faults.get(epoch)
        which = rng.randrange(len(sent))
        if fault == "altered":
            sent[which] = altered(sent[which], rng)
        elif fault == "damaged":
            sent[which] = sent[which].replace(b"0", b"1", 1).replace(b"\0\0", b"\0\1", 1)
        elif fault == "lost":
            del sent[which]
        elif fault == "intruder":
            sent.insert(which, intruder(utc_ns, rng))
        elif fault == "step":
            utc_ns += rng.choice([-2000, -period_ms, 1, 10, 30, 4_000_000]) * 10**6
        elif fault == "rate":
            period_ms = rng.choice([10, 20, 50, 125])
        data += b"".join(sent)
        utc_ns += period_ms * 10**6
    return data


def decoded(data, size):
    health, records = Health(), []
    decoder = GnssSource(file="log").decoder(health)
    for start in range(0, len(data), size):
        records += decoder.feed(Chunk(data[start : start + size]))
    promised_ns = health.complete_until_ns
    records += decoder.feed(Chunk(b"", mark="close"))
    # A false start in garbage is counted as one or the other, by whether all of it had arrived.
    health.counters["skipped_bytes"] += health.counters.pop("cut_messages", 0)
    return [record.to_bytes() for record in records], promised_ns, health.counters, health.warnings


@settings(max_examples=40)
@given(
    form=st.sampled_from(FORMS),
    period_ms=st.sampled_from([10, 10, 5, 25, 100, 1000, 2000]),
    faults=st.dictionaries(
        st.integers(0, 599),
        st.sampled_from(["altered", "altered", "damaged", "lost", "intruder", "step", "rate"]),
        min_size=8,
        max_size=20,
    ),
    seed=st.integers(0, 2**32),
    size=st.integers(runs.LEAST_BYTES, 1 << 16),
)
def test_the_size_of_the_blocks_changes_nothing(form, period_ms, faults, seed, size):
    data = log_of(form, period_ms, faults, seed)
    singly = decoded(data, runs.LEAST_BYTES // 4)
    assert decoded(data, size) == singly
    if "PVT" in form:
        with mock.patch.object(Navigation, "read_plain", return_value=None):
            assert decoded(data, runs.LEAST_BYTES // 4) == singly


@pytest.mark.parametrize("form", FORMS)
def test_a_sound_log_is_read_in_runs_unless_its_blocks_are_small(form, monkeypatch):
    fixes, counts = runs.Run.fixes, []

    def counted(run, start, end):
        counts.append(end - start)
        return fixes(run, start, end)

    monkeypatch.setattr(runs.Run, "fixes", counted)
    data = log_of(form, 10, {}, 0)
    singly = decoded(data, runs.LEAST_BYTES // 4)
    assert (len(singly[0]), counts) == (600, [])
    assert decoded(data, 1 << 13) == singly
    assert sum(counts) > 400
