import errno
import os

import pytest
from mcap.reader import make_reader

from daq.recording import format, writer
from daq.recording.integrity import check_folder
from daq.recording.lookup import stored
from daq.recording.reader import find_recordings
from daq.replay.results import replayed
from drivers.errors import InputError
from drivers.source import Health
from tests.daq.recording.batches import FORMAT_1, record

ZSTD = b"\x28\xb5\x2f\xfd"  # begins each chunk's data


def read(folder):
    health = Health()
    (recording,) = find_recordings(folder, health)
    return list(recording.records(health)), health


def test_format_1_opens_and_replays():
    records, health = read(FORMAT_1)
    assert (sum(r.kind == "fix" for r in records), sum(r.kind == "edge" for r in records)) == (
        30,
        8,
    )
    assert not health.warnings
    result = next(replayed(FORMAT_1))
    assert (result.valid, result.v_ref.value) == (True, pytest.approx(20, abs=0.01))


def test_the_mcap_library_reads_a_finished_segment(station, tmp_path):
    result, *_ = replayed(station, tmp_path / "kept")
    (segment,) = (tmp_path / "kept").glob("*/*.mcap")
    with segment.open("rb") as file:
        messages = list(make_reader(file, validate_crcs=True).iter_messages())
    (schema, _, message) = next(m for m in messages if m[1].topic == "trackdaq/test/main/pass")
    assert (schema.encoding, message.data, message.log_time) == (
        "jsonschema",
        result.to_bytes(),
        result.utc_ns,
    )
    raw = [
        format.unpack_chunk(m.data).data
        for _, channel, m in messages
        if channel.topic.endswith("meter/raw")
    ]
    assert b"".join(raw) == (tmp_path / "meter").read_bytes()


def test_a_recording_replays_without_its_files_and_with_a_corrected_distance(station, tmp_path):
    results = list(replayed(station, tmp_path / "kept"))
    (tmp_path / "meter").unlink()
    station.write_text(station.read_text().replace("distance_m = 20.0", "distance_m = 20.2"))
    assert list(replayed(tmp_path / "kept")) == results
    corrected, *_ = replayed(tmp_path / "kept", settings=station)
    assert corrected.v_ref.value == pytest.approx(1.01 * results[0].v_ref.value)


def test_a_segment_cut_anywhere_gives_what_was_synced(station, synced):
    folder, fixes, _ = record(station, synced)
    (segment,) = folder.iterdir()
    whole, counts = segment.read_bytes(), []
    for size in range(0, len(whole), 13):
        segment.write_bytes(whole[:size])
        try:
            records, health = read(folder)
        except InputError:
            assert not counts
            continue
        assert records == fixes[: len(records)]
        assert health.warnings
        counts.append(len(records))
    assert counts == sorted(counts)
    assert set(counts) == {0, 1, 2, 3, 4}


def test_a_changed_byte_never_gives_a_wrong_record(station, synced):
    folder, fixes, _ = record(station, synced)
    (segment,) = folder.iterdir()
    whole = segment.read_bytes()
    for at in range(whole.index(ZSTD), len(whole), 17):
        segment.write_bytes(whole[:at] + bytes([whole[at] ^ 0x41]) + whole[at + 1 :])
        records, health = read(folder)
        assert all(record in fixes for record in records)
        assert records == fixes or health.warnings


def test_a_damaged_chunk_costs_only_itself(station, synced):
    folder, fixes, _ = record(station, synced)
    (segment,) = folder.iterdir()
    data = bytearray(segment.read_bytes())
    second_chunk = data.index(ZSTD, data.index(ZSTD) + 1)
    data[second_chunk + 40] ^= 0x41
    segment.write_bytes(data)
    records, health = read(folder)
    assert (records, health.counters["damaged_chunks"]) == ([fixes[0], *fixes[2:]], 1)


def test_segments_rotate_and_a_missing_one_is_reported(station, synced):
    folder, fixes, _ = record(station, synced, segment_minutes=1e-9)
    assert read(folder.parent) == (fixes, Health())
    sorted(folder.iterdir())[1].unlink()
    records, health = read(folder)
    assert (len(records), health.counters["missing_segments"]) == (3, 1)


def test_a_full_disk_is_shouted_about_and_recording_resumes(station, synced, monkeypatch):
    monkeypatch.setattr(writer, "_RETRY_S", 0)
    fsync = os.fsync

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    folder, fixes, health = record(
        station,
        synced,
        between=lambda n: monkeypatch.setattr(os, "fsync", full if n in (1, 2) else fsync),
    )
    assert health.counters["unrecorded_messages"] == 2
    assert "No space left" in health.warnings["recording"]
    assert {fixes[0], fixes[3]} <= set(read(folder)[0])


def test_a_later_format_is_refused(station, synced, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(format, "VERSION", 99)
        folder, _, _ = record(station, synced)
    with pytest.raises(InputError, match="Upgrade"):
        read(folder)


def test_by_default_a_full_quota_deletes_nothing(station, synced, monkeypatch):
    monkeypatch.setattr(writer, "_RETRY_S", 0)
    folder, fixes, health = record(station, synced, count=12, quota_gb=20e-6)
    records, _ = read(folder)
    assert "quota" in health.warnings["recording"]
    assert records == fixes[: 12 - health.counters["unrecorded_messages"]] != fixes


def test_the_retention_rule_deletes_the_oldest_and_leaves_a_chain_that_verifies(station, synced):
    folder, fixes, health = record(
        station, synced, count=12, quota_gb=20e-6, when_full="delete_oldest"
    )
    records, _ = read(folder)
    assert not health.warnings
    assert records == fixes[-len(records) :] != fixes
    assert health.counters["deleted_segments"]
    found = check_folder(folder)
    assert (found.faults, len(found.notes)) == ((), 1)


@pytest.mark.parametrize("minutes", [1e-9, 10])
def test_records_are_found_by_number(station, synced, monkeypatch, minutes):
    monkeypatch.setattr(writer, "_INDEX_S", 0.025)
    folder, fixes, _ = record(station, synced, count=12, segment_minutes=minutes)
    for first in range(14):
        found = list(stored(folder, "trackdaq/test/meter/fix", first))
        assert found == [(fix.seq, fix.to_bytes()) for fix in fixes[first:]]
