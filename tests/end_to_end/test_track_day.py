"""A whole day on the simulated track, from a tablet: no terminal is used after the start."""

import json
import re
import subprocess

from selenium.webdriver.support.wait import WebDriverWait

from tests.end_to_end.browser import chromium
from tests.live import PATIENCE_S, running
from tests.live_track import live_track

REASON = "=1+1 <img src=x onerror=alert(1)> #strong[cone]"
# Counts the notes that the page plays.
LISTEN = """window.notes = []; const start = OscillatorNode.prototype.start;
    OscillatorNode.prototype.start = function (when) {
        notes.push(this.type); start.call(this, when); }"""


def calibrations(lines):
    results = map(json.loads, lines)
    return [each for each in results if each["kind"] == "calibration" and each["job"]]


def count_in(line):
    return json.loads(line)["passes"]


def test_a_job_lasts_through_an_exclusion_and_a_restart_to_its_certificate(
    program, offline, tmp_path
):
    saved = tmp_path / "saved"
    with chromium(program, downloads=saved) as page, live_track(tmp_path) as station:
        page.driver.set_window_size(1024, 900)
        with running("run", station, "--json", "--dashboard", "127.0.0.1:0") as first:
            page.open(first)
            page.run(LISTEN)
            page.until("#job .start")
            page.click("#job .start")
            plan = {"speeds": "90", "passes": "1", "target": "0,5"}
            page.submit(job="J-7", item="Meter 12", customer="Example Works", **plan)
            page.until("#job h2", "J-7")
            page.until(".advice", "Next: ")
            page.until(".progress h3", "J-7")
            page.click("#job .exclude")
            page.submit(text=REASON)
            page.until(".history .excluded", REASON)
            page.until(".progress h3", "1 excluded")
            assert "sine" in page.run("return notes")
            address = page.driver.current_url
        first_lines = first.out.all()
        before = calibrations(first_lines)[-1]["passes"]

        with running("run", station, "--json", "--dashboard", address.split("/")[2]) as second:
            page.until("#job h2", "J-7")  # the page finds the station again by itself
            second.out.until(lambda line: calibrations([line]) and count_in(line) > before)
            page.until(".history .excluded", REASON)
            offline("mark", station, "--note", "from a terminal")
            page.until(".advice.done", "The target is reached")
            page.click("#job .stop")
            page.submit()
            page.click("#views [value=jobs]")
            page.until(".job .said", REASON)
            page.until(".job .said", "from a terminal")
            page.click(".job .pdf")
            page.until(".job .reason.good", "certificate-J-7.pdf")
            pdf = saved / "certificate-J-7.pdf"
            WebDriverWait(page.driver, PATIENCE_S, 0.1).until(lambda _: pdf.exists())
        second_lines = second.out.all()

    replayed = offline("replay", tmp_path / "recordings", "--json").stdout.splitlines()
    assert replayed == [line.strip() for line in first_lines + second_lines]
    live = calibrations(second_lines)
    asked = "calibrate", "meter", tmp_path / "recordings", "--job", "J-7", "--json"
    (final,) = calibrations(offline(*asked).stdout.splitlines())
    assert final["points"] == live[-1]["points"] and final["excluded_passes"] == 1
    assert offline.json("verify", tmp_path / "recordings")["intact"]
    read = [program("pdftotext"), "-layout", pdf, "-"]
    text = re.sub(r"\s+", " ", subprocess.run(read, capture_output=True, text=True).stdout)
    assert f"Passes used {final['passes']} " in text
    assert "Example Works" in text and "Meter 12" in text and "#strong[cone]" in text
    assert "cut off" not in text
