import csv
import datetime

import pytest


def seconds(text):
    return datetime.datetime.fromisoformat(text).timestamp()


def test_decode_matches_the_independent_table(shared, offline):
    folder = shared / "data" / "gnss"
    rows = list(csv.DictReader((folder / "EXPECTED.tsv").read_text().splitlines(), delimiter="\t"))
    assert len(rows) >= 16
    for row in rows:
        fixes = [
            r
            for r in offline.lines("decode", folder / row["file"])
            if r["kind"] == "fix" and r["valid"]
        ]
        assert len(fixes) == int(row["epochs"]), row["file"]
        if fixes:
            speeds = [fix["speed_mps"] for fix in fixes]
            found = [
                seconds(fixes[0]["utc"]),
                seconds(fixes[-1]["utc"]),
                max(speeds),
                sum(speeds) / len(speeds),
            ]
            expected = [
                seconds(row["first_utc"]),
                seconds(row["last_utc"]),
                float(row["max_mps"]),
                float(row["mean_mps"]),
            ]
            assert found == pytest.approx(expected, abs=6e-5, rel=0), row["file"]


def test_wrong_checksums_are_refused_until_accepted(shared, offline):
    log = shared / "data" / "gnss" / "pair_car" / "span_ref.nmea"
    message = offline("decode", log, status=2).stderr
    assert "wrong checksum" in message
    assert "--ignore-checksums" in message
    assert sum(fix["valid"] for fix in offline.lines("decode", log, "--ignore-checksums")) == 1748
