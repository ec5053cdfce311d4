"""Marks that are made after the run, through the commands."""

import csv
import shutil
from xml.etree import ElementTree

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from pytest import approx

from daq.cli.commands import report
from tests import recorded
from tests.daq.recording.batches import FORMAT_1

NASTY = '=1+1 <b>"cone"</b> #strong[x] & ]]>'


@pytest.fixture(scope="module")
def _recorded(tmp_path_factory):
    return recorded.record(recorded.track(tmp_path_factory.mktemp("track")))


@pytest.fixture
def day(_recorded, tmp_path):
    return shutil.copytree(_recorded, tmp_path / "recordings")


@pytest.fixture(scope="module")
def passes(_recorded, offline):
    results = offline.lines("replay", _recorded, "--json")
    return [each for each in results if each["kind"] == "pass" and each["valid"]]


@pytest.fixture
def certificate(offline, tmp_path, monkeypatch):
    """The XML's text. The PDF is left out, since it takes a second."""
    monkeypatch.setattr(report, "to_pdf", lambda _: b"")

    def make(path, *options, status=0):
        offline("report", path, "--out", tmp_path / "out", "--force", *options, status=status)
        return " ".join(
            ElementTree.parse(tmp_path / "out" / "certificate.xml").getroot().itertext()
        )

    return make


def calibrations(offline, path, *options):
    results = offline.lines("calibrate", "meter", path, "--json", *options)
    return [each for each in results if each["kind"] == "calibration"]


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_an_exclusion_is_appended_and_heeded_everywhere(
    offline, day, passes, certificate, tmp_path
):
    before, live = files(day), offline.lines("replay", day, "--json")
    said = offline("mark", day, "--exclude", passes[1]["utc"][11:19], "--reason", NASTY)
    assert passes[1]["utc"] in said.stdout
    assert before.items() < files(day).items()
    assert offline.json("verify", day)["intact"]

    *again, amended = offline.lines("replay", day, "--json")
    assert again == live
    assert (amended["passes"], amended["excluded_passes"]) == (7, 1)
    (final,) = calibrations(offline, day)
    assert final | {"utc": ""} == amended | {"utc": ""}
    kept = [each["error"]["value"] for each in passes[:4] if each is not passes[1]]
    by_direction = (sum(kept[:2]) / 2 + kept[2]) / 2
    assert final["points"][0]["error"]["value"] == approx(by_direction, abs=2e-3)

    text = certificate(day)
    assert "EXCLUDED: result of main" in text and f"excluded by the operator: {NASTY}" in text
    assert "<b>" not in (tmp_path / "out" / "certificate.html").read_text()
    (mark,) = (each for each in offline.lines("decode", day) if each["kind"] == "mark")
    assert (mark["action"], mark["at"], mark["text"]) == ("exclude", passes[1]["utc"], NASTY)

    offline("export", day, "--out", tmp_path / "csv")
    tables = {
        path.stem.rpartition("_")[2]: list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
        for path in (tmp_path / "csv").glob("*.csv")
    }
    assert "excluded" in tables["pass"][1]["flags"] and len(tables["calibration"]) == 1
    assert tables["mark"][0]["text"] == f"'{NASTY}"

    offline("mark", day, "--include", passes[1]["utc"])
    assert calibrations(offline, day)[0]["points"] == live[-2]["points"]
    text = certificate(day)
    assert "later amended" in text and "EXCLUDED" not in text


def test_a_job_and_a_span_choose_the_passes(offline, day, passes, certificate):
    offline("mark", day, "--start", "slow", "--item", "Meter 7", "--customer", "Example Works")
    offline("mark", day, "--start", "fast", "--at", "12:00:20")
    offline("mark", day, "--stop", "--at", "2025-06-01 14:00:34 +02:00")
    jobs = [(each["job"], each["passes"]) for each in calibrations(offline, day)]
    assert jobs == [("slow", 4), ("fast", 3), (None, 1)]
    assert [each["passes"] for each in calibrations(offline, day, "--job", "fast")] == [3]
    within = calibrations(offline, day, "--since", "12:00:06", "--until", passes[3]["utc"])
    assert [each["passes"] for each in within] == [2]
    text = certificate(day, "--job", "slow")
    assert "Meter 7" in text and "Example Works" in text and "job fast" not in text
    assert "INCOMPLETE DATA" not in text
    assert [job["job"] for job in offline.json("jobs", day)["jobs"]] == ["slow", "fast"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--exclude", "12:00:04"], "needs a reason"),
        (["--exclude", "13:00:00", "--reason", "x"], "no result within 5 s"),
        (["--exclude", "12:00:06", "--reason", "x"], "two results are about as near"),
        (["--exclude", "noon", "--reason", "x"], "is not a time"),
        (["--include", "12:00:04"], "not excluded"),
        (["--stop"], "no job is open"),
        (["--start", " "], "needs a name"),
        (["--start", "a" * 81], "at most 80"),
        (["--start", "a", "--speeds-kmh", "30,nan"], "each above 0"),
        (["--note", "\udcff"], "not UTF-8"),
        (["--note", "a", "--stop"], "exactly one"),
        (["--weigh", "12:00:04", "--static-kg", "900"], "not a weighed vehicle"),
    ],
)
def test_a_mark_that_makes_no_sense_changes_nothing(offline, day, arguments, cause):
    before = files(day)
    assert cause in offline("mark", day, *arguments, status=2).stderr
    assert files(day) == before


@pytest.mark.parametrize("harm", ["changed", "removed", "cut", "foreign"])
def test_verify_covers_the_marks(offline, day, harm, tmp_path):
    for text in "one", "two":
        offline("mark", day, "--note", text)
    first, last = sorted(day.glob("*/marks/*"))
    data = last.read_bytes()
    if harm == "removed":
        first.unlink()
    elif harm == "foreign":
        (tmp_path / "other").mkdir()
        other = recorded.record(recorded.launch(tmp_path / "other"))
        offline("mark", other, "--note", "three")
        last.unlink()
        shutil.copy(next(other.glob("*/marks/*")), first)
    else:
        middle = len(data) // 2
        rest = bytes([data[middle] ^ 1]) + data[middle + 1 :] if harm == "changed" else b""
        last.write_bytes(data[:middle] + rest)
    assert "in its marks" in offline("verify", day, status=1).stdout


def test_the_marks_of_a_signed_run_need_its_key(offline, tmp_path):
    pem = Ed25519PrivateKey.generate().private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    (tmp_path / "station.key").write_bytes(pem)
    station = recorded.launch(tmp_path)
    station.write_text('station.signing_key = "station.key"\n' + station.read_text())
    day, key = recorded.record(station), (tmp_path / "station.key").rename(tmp_path / "safe.key")
    assert "--key" in offline("mark", day, "--note", "x", status=2).stderr
    offline("mark", day, "--exclude", "12:00:08", "--reason", "wheelspin", "--key", key)
    assert offline.json("verify", day, "--key", key)["intact"]
    offline("export", day, "--out", tmp_path / "csv", "--only", "velocity")
    text = (tmp_path / "csv" / "car_launch_velocity.csv").read_text()
    rows = list(csv.DictReader(text.splitlines()))
    excluded = [row for row in rows if "excluded" in row["flags"]]
    assert 30 < len(excluded) < len(rows)  # the whole of that drive, and not the next


def test_simulated_runs_are_kept_apart_from_real_ones(offline, day, tmp_path, certificate):
    station = recorded.launch(tmp_path)
    station.write_text("station.simulated = true\n" + station.read_text())
    recorded.record(station)
    assert [run["simulated"] for run in offline.json("jobs", day)["runs"]] == [False, True]
    assert "SIMULATED" not in certificate(day)
    assert "SIMULATED" in certificate(day, "--simulated")


def test_static_weights_from_marks_equal_those_from_a_table(offline, tmp_path):
    day = recorded.record(recorded.road(tmp_path))
    rows = list(csv.DictReader((tmp_path / "static.csv").read_text().splitlines()))[:-1]
    for row in rows:
        offline("mark", day, "--weigh", row["utc"], "--static-kg", row["static"])
    by_table = offline.json("assess", day, "--static", tmp_path / "static.csv")
    by_marks = offline.json("assess", day)
    assert (by_marks["n"], by_marks["bias"]) == (len(rows), by_table["bias"])
    offline("mark", day, "--exclude", rows[0]["utc"], "--reason", "changed lanes")
    assert offline.json("assess", day)["n"] == len(rows) - 1


def test_the_first_format_of_marks_opens_and_verifies(offline, tmp_path):
    run = shutil.copytree(FORMAT_1, tmp_path / "run")
    shutil.copytree(FORMAT_1.with_name("format_1_marks"), run / "marks")
    (mark,) = offline.json("jobs", run)["marks"]
    assert (mark["action"], mark["text"]) == ("exclude", "a bird")
    assert offline.json("verify", run)["recordings"][0]["marks_digest"]
    assert offline.lines("replay", run, "--json")[-1]["excluded_passes"] == 1
