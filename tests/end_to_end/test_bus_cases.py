"""Logs of CAN sensors, GPIO lines and timers that behave as their manuals say."""

import pytest

from drivers.utc import NS, Utc
from tests.track import results_of


@pytest.fixture
def cases(shared):
    return shared / "field" / "devices"


@pytest.fixture
def decoded(cases, offline):
    def records(station, kind):
        return [each for each in offline.lines("decode", cases / station) if each["kind"] == kind]

    return records


def test_an_edge_whose_direction_was_misread_invalidates_its_pass(cases):
    (result,) = results_of(cases / "gpio-polarity/station.toml")
    assert (result.valid, result.flags, result.error) == (False, ("lost_edges",), None)


@pytest.mark.parametrize("case", ["status-byte", "j1939-two-senders"])
def test_three_valid_samples_of_one_metre_per_second_squared(decoded, case):
    blocks = decoded(f"{case}/station.toml", "acceleration")
    assert all(block["valid"] for block in blocks)
    assert [value for block in blocks for value in block["forward_mps2"]] == pytest.approx([1] * 3)


def test_a_speed_is_not_read_from_another_senders_bytes(decoded):
    speeds = decoded("j1939-two-senders/station.toml", "speed")
    assert [(each["valid"], each["speed_mps"]) for each in speeds] == [(True, 10)] * 3


def test_a_vboxs_speed_has_the_time_of_the_frame_before_it(decoded):
    start_ns = Utc.parse("2025-06-03T10:00:00.000000000Z")
    speeds = decoded("vbox-can/s.toml", "speed")
    times_ns = [Utc.parse(each["utc"]) - start_ns for each in speeds]
    assert times_ns == list(range(0, 3 * NS, NS // 100))
    assert [each["speed_mps"] for each in speeds] == pytest.approx([27.78] * 300)


@pytest.mark.parametrize("form", ["blank_number", "rank", "pc_timer_colon"])
def test_each_form_of_a_timy_gives_both_impulses(decoded, form):
    edges = decoded(f"alge/{form}.toml", "edge")
    assert [(edge["line"], edge["utc"][11:24], edge["valid"]) for edge in edges] == [
        (0, "15:43:49.8863", True),
        (1, "15:43:51.3263", True),
    ]


def test_a_timys_fifth_channel_is_not_credited_with_the_zeros_that_it_prints(decoded):
    fine, coarse = decoded("alge/good.toml", "edge")
    assert (fine["line"], coarse["line"]) == (0, 5)
    assert fine["u_stamp_s"] < 1e-4 and coarse["u_stamp_s"] > 0.01 / 12**0.5
