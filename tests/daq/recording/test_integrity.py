import shutil
import subprocess
from dataclasses import replace

import msgspec
import pytest

from daq.config.station import load_station
from daq.processor.core import Processor, process
from daq.recording.integrity import check_folder
from daq.recording.writer import Recorder
from daq.station.files import play_files
from drivers.source import Health
from tests.daq.recording.batches import FORMAT_1, record


@pytest.fixture
def key(program, tmp_path):
    def make(name):
        private, public = tmp_path / f"{name}.key", tmp_path / f"{name}.pub"
        subprocess.run(
            [program("openssl"), "genpkey", "-algorithm", "ed25519", "-out", private], check=True
        )
        subprocess.run(
            [program("openssl"), "pkey", "-in", private, "-pubout", "-out", public], check=True
        )
        return private, public

    return make


def test_changing_any_one_byte_is_found(station, synced):
    folder, _, _ = record(station, synced, count=1)
    (segment,) = folder.iterdir()
    whole = segment.read_bytes()
    assert not check_folder(folder).faults
    for at in range(len(whole)):
        segment.write_bytes(whole[:at] + bytes([whole[at] ^ 1 << at % 8]) + whole[at + 1 :])
        assert check_folder(folder).faults, at


def test_a_cut_tail_is_not_tampering(station, synced):
    folder, _, _ = record(station, synced, segment_minutes=1e-9)
    last = sorted(folder.iterdir())[-1]
    whole = last.read_bytes()
    for size in range(0, len(whole), 7):
        last.write_bytes(whole[:size])
        found = check_folder(folder)
        assert (found.cut_off, found.faults) == (True, ()), size


@pytest.mark.parametrize(
    ("meddle", "word"),
    [
        (lambda paths: paths[0].unlink(), "removed"),
        (lambda paths: paths[2].unlink(), "removed"),
        (lambda paths: paths[-1].unlink(), "removed"),
        (
            lambda paths: [
                a.rename(b)
                for a, b in (
                    (paths[1], paths[1].with_name("x")),
                    (paths[2], paths[1]),
                    (paths[1].with_name("x"), paths[2]),
                )
            ],
            "out of order",
        ),
        (lambda paths: paths[1].write_bytes(paths[1].read_bytes()[:-200]), "not the one"),
        (lambda paths: paths[-1].write_bytes(paths[-1].read_bytes() + b"\0"), "changed"),
        (lambda paths: shutil.copy(paths[1], paths[1].with_name("000009.mcap")), "added"),
    ],
)
def test_segments_that_were_meddled_with(station, synced, meddle, word):
    folder, _, _ = record(station, synced, segment_minutes=1e-9)
    assert not check_folder(folder).faults
    meddle(sorted(folder.iterdir()))
    assert word in " ".join(check_folder(folder).faults)


def test_only_the_key_tells_a_recording_from_one_made_anew(station, synced, key, offline):
    (private, public), (forger, _) = key("station"), key("forger")
    station.write_text(
        station.read_text().replace("[station]", f'[station]\nsigning_key = "{private.name}"')
    )
    offline("replay", station, "--record", station.parent / "true")
    report = offline.json("verify", station.parent / "true", "--key", public)
    assert (report["intact"], report["records"]) == (True, 58)
    assert report["results"] >= 1
    assert report["recordings"][0]["signed_by"]
    forged, _, _ = record(station, synced, signing_key=str(forger))
    assert not check_folder(forged).faults
    assert "is not signed with" in offline("verify", forged, "--key", public, status=1).stdout


@pytest.mark.parametrize("kind", ["fix", "pass"])
def test_a_stored_number_that_does_not_follow_from_the_raw_bytes(station, tmp_path, offline, kind):
    loaded = load_station(station)
    recorder = Recorder(tmp_path / "made", loaded, "boot", Health(), patient=True)

    def keep(message):
        if message.kind == kind == "fix":
            message = msgspec.structs.replace(message, speed_mps=21.0)
        elif message.kind == kind:
            message = msgspec.structs.replace(message, error=replace(message.error, value=0.5))
        recorder.message(message, message.to_bytes())
        return message

    for result in process(
        Processor(loaded), map(keep, play_files(loaded, station, "boot", recorder.chunk))
    ):
        keep(result)
    recorder.close()
    assert f"{kind} of" in offline("verify", tmp_path / "made", status=1).stdout


def test_verify_exits_1_even_where_the_change_is_to_the_format_number(tmp_path, trackdaq):
    assert "unaltered" in trackdaq("verify", FORMAT_1).stdout
    data = (FORMAT_1 / "000000.mcap").read_bytes()
    (tmp_path / "000000.mcap").write_bytes(data.replace(b"format\1\0\0\x001", b"format\1\0\0\x009"))
    assert "has been changed" in trackdaq("verify", tmp_path, status=1).stdout
