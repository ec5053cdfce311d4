import json

import pytest

from daq.topics import topic_of
from tests.daq.dashboard.stations import (
    Watched,
    a_pass,
    at,
    calibration,
    fix,
    status,
    vehicle,
    velocity,
)

PASS = a_pass().to_bytes()


@pytest.mark.parametrize(
    ("topic", "payload", "fault"),
    [
        ("main/pass", b"", "malformed"),
        ("main/pass", b"\xff\xfe", "malformed"),
        ("main/pass", PASS[:-9], "malformed"),
        ("main/pass", b'{"x":' * 100_000, "malformed"),
        ("main/pass", PASS.replace(b"2025-06", b"2025-13"), "malformed"),
        ("main/pass", PASS.replace(b'"main"', b'"north"'), "malformed"),
        ("main/pass", vehicle().to_bytes(), "malformed"),
        ("strips/waveform", b"TDW\x01\xff\xff\xff\xff{", "malformed"),
        ("main/pass", PASS + b" " * (1 << 20), "oversized"),
        ("main/vehicle", vehicle().to_bytes(), "unknown"),
        ("other/pass", PASS, "unknown"),
        ("main/pass/more", PASS, "unknown"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_a_message_that_cannot_be_used_is_counted_and_changes_nothing(topic, payload, fault):
    watched = Watched()
    before = watched.state()
    watched.board.receive(f"trackdaq/test/{topic}", payload)
    assert watched.state() == before | {"dropped": [f"{fault} messages: 1"]}


def spoilt(value):
    """Copies with one absurd value each, in every place in turn."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from (value | {key: other} for other in spoilt(item))
    elif isinstance(value, list):
        yield []
        yield from ([other, *value[1:]] for first in value[:1] for other in spoilt(first))
    elif isinstance(value, str):
        yield ""
    else:
        yield from (0, -1, 5e-324, 1.7e308, 10**400, None)


@pytest.mark.parametrize(
    "message",
    [
        fix(1, 1.5),
        status("meter", counters={"lost": 1}),
        a_pass(),
        calibration(),
        velocity(1, 2),
        vehicle(),
    ],
    ids=lambda message: message.kind,
)
def test_no_absurd_value_stops_the_page(message):
    watched = Watched()
    watched.send(fix(0, 0.5), a_pass(0.5), velocity(1, 1), vehicle(0.5))
    for n, fields in enumerate(spoilt(json.loads(message.to_bytes())), 2):
        fields["utc"] = fields["utc"] and str(at(1 + n / 1000))  # or it would be a repeat
        if fields.get("seq") == 1:
            fields["seq"] = n
        watched.board.receive(topic_of(message), json.dumps(fields).encode())
        for panel in watched.state()["panels"]:
            assert watched.view(panel["name"])["row"]["utc"].startswith("2025")
    watched.send(a_pass(50))
    assert watched.view("main")["figures"][0]["value"] == "+0.360"
