"""The tutorial, as a reader follows it. Its `text` blocks must show what really comes out."""

import re
import shlex
from pathlib import Path

import pytest

from daq.dashboard.review.reading import Log, Reading
from daq.demo.example_logs import METER
from daq.replay.log_options import LogOptions
from daq.replay.results import judged_results
from tests.end_to_end.test_docs import TUTORIAL, blocks, prose
from tests.recorded import run

# One command: a file that is written or added to, or else a line.
COMMAND = re.compile(r"cat (>>?) (\S+) <<'END'\n(.*?)^END$|([^\n]+)", re.MULTILINE | re.DOTALL)
QUANTITY = r"([+-]?\d+\.\d+) ± (\d+\.\d+)"


def follow(line, monkeypatch):
    """What the command prints."""
    words, _, comment = line.partition("#")
    program, *arguments = shlex.split(words)
    if program == "cd":
        monkeypatch.chdir(*arguments)
        return ""
    assert program == "trackdaq"
    if arguments[0] == "dashboard":  # it would go on serving
        log = Log(Path(arguments[1]), LogOptions())
        reading = Reading(log, log.takes[-1])
        assert reading.done.wait(120) and len(reading.contents.findings) == 13
        return ""
    done = run(*arguments, status=1 if "exits with 1" in comment else 0)
    return done.out + done.err


def is_in(line, printed):
    """Word for word, except that an uncertainty may have moved by a tenth."""
    words = re.split(QUANTITY, line)[::3]
    pattern = QUANTITY.join(" +".join(map(re.escape, re.split(" +", each))) for each in words)
    shown = [tuple(map(float, each)) for each in re.findall(QUANTITY, line)]
    expected = [pytest.approx(n, abs=0.1 * u) for value, u in shown for n in (value, u)]
    return any(
        list(map(float, found.groups())) == expected for found in re.finditer(pattern, printed)
    )


def test_the_tutorial_leads_to_a_true_certificate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = ""
    for language, text in blocks(TUTORIAL):
        if language == "sh":
            printed = ""
            for sign, name, content, line in COMMAND.findall(text):
                if line:
                    printed += follow(line, monkeypatch)
                else:
                    with Path(name).open("a" if sign == ">>" else "w", encoding="utf-8") as file:
                        file.write(content)
        elif language == "text" and not Path("gate_times.csv").read_text().startswith(text):
            for line in text.splitlines():
                assert is_in(line, printed), f"{line}\nis not in\n{printed}"
    assert re.findall(r"^  ([A-Z ]+)\. ", printed, re.MULTILINE) == [
        "SIMULATED DATA",
        "NOT AUTHORISED",
    ]
    assert Path("certificate/certificate.pdf").read_bytes().startswith(b"%PDF")
    assert "The driver swerved" in Path("certificate/certificate.html").read_text("utf-8")

    *passes, calibration = judged_results(Path("recordings"))
    assert max(each.error.U for each in passes if each.valid) < 0.1 / 3.6  # none is widened
    assert len(calibration.points) == 3
    for point in calibration.points:
        assert point.error.value == pytest.approx(METER.bias_mps, abs=point.error.U)

    (comparison,) = re.findall(r"`(trackdaq compare [^`]+)`", prose(TUTORIAL))
    lag_ms, expanded_ms = re.search(f"{QUANTITY} ms", follow(comparison, monkeypatch)).groups()
    assert float(lag_ms) == pytest.approx(1000 * METER.latency_s, abs=float(expanded_ms))
