"""A fault that a scene cannot show must not pass for one that the station survived."""

import pytest

from tests.recorded import run


def simulate(folder, *options, status=0):
    return run("simulate", *options, "--seconds", 0.01, "--out", folder / "s.toml", status=status)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--fault", "echo"], "it needs --gates alge"),
        (["--fault", "time_marks", "--gates", "alge"], "it needs --gates tm2"),
        (["rig", "--fault", "bounce"], "only the scene 'track' has faults"),
    ],
)
def test_a_fault_that_cannot_happen_is_named(tmp_path, options, cause):
    assert f"has no effect: {cause}" in simulate(tmp_path, *options).err


def test_a_fault_that_can_happen_gives_no_warning(tmp_path):
    assert "warning" not in simulate(tmp_path, "--fault", "echo", "--gates", "alge").err


def test_a_fault_of_a_device_that_no_scene_has_is_refused(tmp_path):
    refusal = simulate(tmp_path, "--fault", "short_pulse", status=2).err
    assert "there is no 'short_pulse'" in refusal
