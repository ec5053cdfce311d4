"""A lane, from a file or the simulator to vehicles, a calibration and a verdict."""

import itertools
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from drivers.utc import NS, Utc
from simulators.road import sensors
from simulators.road.converter import write_wav
from simulators.road.faults import field_faults
from simulators.road.traffic import drive, mixed_builds
from tests.calibration.wim.study import duration_s

EXAMPLE = Path(__file__).parents[2] / "examples/wim_sixteen_strips.toml"
NOON_NS = Utc.parse("2025-06-01T12:00:00.000000000Z")


def traffic(count, seed, dynamic_load=0.0, **options):
    rng = np.random.default_rng(seed)
    return list(itertools.islice(drive(mixed_builds(rng), rng, dynamic_load, **options), count))


def write_road(path, layout, vehicles, **road):
    faults = field_faults(len(layout.positions_m), np.random.default_rng(0))
    blocks = sensors.Road(layout, vehicles, faults, **road).blocks(duration_s(vehicles))
    write_wav(path, layout.rate_hz, blocks)


def test_the_road_example_runs_as_written_and_replays_without_its_file(offline, shared, tmp_path):
    station = Path(shutil.copy(shared / "examples/road.toml", tmp_path))
    truth = traffic(10, 1)
    write_road(tmp_path / "lane.wav", sensors.Layout((0.0, 3.0)), truth)
    printed = offline("replay", station, "--json", "--record", tmp_path / "rec").stdout
    for true, seen in zip(truth, map(json.loads, printed.splitlines()), strict=True):
        assert (seen["kind"], seen["source"], seen["valid"]) == ("vehicle", "north", True)
        assert (Utc.parse(seen["utc"]) - NOON_NS) / NS == pytest.approx(true.time_s, abs=0.002)
        assert seen["gross"]["value"] == pytest.approx(true.gross_kg, rel=0.02)
        assert seen["spacings_m"] == pytest.approx(true.spacings_m, abs=0.03)
        assert len(seen["axles"]) == len(true.loads_kg) and seen["class"]
    (tmp_path / "lane.wav").unlink()
    assert offline("replay", tmp_path / "rec", "--json").stdout == printed


def test_the_pywim_file(offline, shared, tmp_path):
    (tmp_path / "s.toml").write_text(
        f'station.name = "road"\n[sources.strips]\ndriver = "adc"\n'
        f'file = "{shared}/data/wim/pywim_20170324.h5"\n[wim_lanes.one]\nsource = "strips"\n'
        "positions_m = [0, 1, 3]\nstrip_width_m = 0.05\nkg_per_count = 1.0\n"
    )
    (seen,) = offline.lines("replay", tmp_path / "s.toml", "--json")
    assert seen["valid"] and seen["speed"]["value"] == pytest.approx(20, abs=0.01)
    assert seen["spacings_m"] == pytest.approx([1.5, 3.5], abs=0.002)


def test_the_papers_site_is_calibrated_and_then_assessed(offline, tmp_path):
    layout = sensors.sixteen_strips(np.random.default_rng(2), rate_hz=2000)
    text = re.sub(
        r"port = .*", 'file = "{}.wav"\nstart = 2025-06-01T12:00:00Z', EXAMPLE.read_text()
    )
    for name, seed in ("fit", 3), ("test", 4):
        truth = traffic(25, seed, 0.1, start_s=5.0)
        end_s = truth[-1].time_s
        write_road(
            tmp_path / f"{name}.wav", layout, truth, celsius=lambda t, e=end_s: 50 * t / e - 10
        )
        rows = [
            ",".join(
                map(str, (Utc(NOON_NS + round(v.time_s * 10) * NS // 10), v.gross_kg, *v.loads_kg))
            )
            for v in truth
        ]
        header = "utc,static," + ",".join(f"axle_{k}" for k in range(1, 6))
        (tmp_path / f"{name}.csv").write_text(
            "\n".join((header, *rows, "2025-06-02T00:00:00Z,900"))
        )
        own = text.replace("{}", name)
        (tmp_path / f"{name}.toml").write_text(
            own.replace("# calibration", "calibration") if name == "test" else own
        )

    fit = offline.json("calibrate", "wim", "fit.toml", "--static", "fit.csv", cwd=tmp_path)
    restored = np.multiply(fit["gains"], layout.sensitivities)
    assert restored * sensors.pvdf_sensitivity(fit["reference_c"]) == pytest.approx(1, abs=0.04)
    offline("replay", "test.toml", "--record", "rec", cwd=tmp_path)
    (tmp_path / "wim.calibration.toml").unlink()
    found = offline.json("assess", "rec", "--static", "test.csv", cwd=tmp_path)
    assert (found["n"], found["cost_323_class"]) == (25, "A(5)") and found["delta_95"] < 0.05
    assert set(found["criteria"]) == {"single_axle", "axle_of_group", "group"}
    assert found["left_out"] == [
        "line 27: no vehicle passed within 5 s of 2025-06-02T00:00:00.000000000Z"
    ]


def test_demo_road_weighs_live_and_replays_byte_for_byte(trackdaq, offline, shared, tmp_path):
    garage = shared / "data/wim/pybtls_garage_MON.txt"
    live = trackdaq("demo", "road", "--seconds", 6, "--json", "--traffic", garage, cwd=tmp_path)
    (seen,) = map(json.loads, live.stdout.splitlines())
    assert seen["gross"]["value"] == pytest.approx(13_500, rel=0.05)
    assert seen["spacings_m"] == pytest.approx([5.5, 1.25], abs=0.02)
    assert offline("replay", tmp_path / "recordings", "--json").stdout == live.stdout
