"""The review page on long 100 Hz logs: python -m tests.benchmarks.review_page [HOURS ...]

For each log it gives the processor time to read it, the server's peak memory, and the processor
time of one zoom, in the server and the browser's page together. A zoom is also given as a ratio to
that in a log of one minute. It fails if memory passes 500 MB.
"""

import os
import re
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from simulators.gnss_wire import nav_pvt
from tests.end_to_end.browser import chromium
from tests.live import running
from tests.recorded import run
from tests.track import START_NS

MOST_MB = 500
ZOOMS = ["zoom-in"] * 5 + ["later", "earlier"] + ["zoom-out"] * 5
# Clicks a button, and waits until the speed chart has been drawn again.
CLICK = """const [id, done] = arguments;
document.querySelector(".plot").once("plotly_react", () => requestAnimationFrame(done));
document.getElementById(id).click();"""


def write_logs(folder, hours):
    """Laps of 90 s, as a receiver's log, a logger's export and a recording."""
    rng = np.random.default_rng(1)
    with (folder / "log.ubx").open("wb") as log, (folder / "export.csv").open("w") as export:
        export.write("utc,speed_kmh,latitude,longitude,heading,height,satellites,valid\n")
        for minute in range(round(60 * hours)):
            epochs = np.arange(6000 * minute, 6000 * (minute + 1))
            angles = 2 * np.pi * epochs / 9000
            speeds = 25 + 10 * np.sin(3 * angles) + rng.normal(0, 0.02, len(epochs))
            north, east = 50 + 0.003 * np.sin(angles), 10 + 0.005 * np.cos(angles)
            for epoch, speed, latitude, longitude in np.c_[epochs, speeds, north, east].tolist():
                utc_ns = START_NS + round(epoch) * 10**7
                log.write(nav_pvt(utc_ns, speed, latitude))
                export.write(
                    f"{utc_ns / 1e9:.2f},{3.6 * speed:.3f},{latitude:.7f},{longitude:.7f},"
                    f"90.5,100.2,12,{epoch % 50_000 > 0:d}\n"
                )
    station = folder / "station.toml"
    station.write_text(
        'station.name = "bench"\nsources.meter = {driver = "gnss", file = "log.ubx"}'
    )
    run("replay", station, "--record", folder / "recording")
    return [folder / name for name in ("log.ubx", "export.csv", "recording")]


def server_s(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def browser_s(page):
    metrics = page.driver.execute_cdp_cmd("Performance.getMetrics", {})["metrics"]
    return next(each["value"] for each in metrics if each["name"] == "ThreadTime")


def measure(page, path):
    """Seconds to read, peak megabytes, and seconds for one zoom."""
    with running("dashboard", path, "--review", "--dashboard", "127.0.0.1:0") as viewer:
        page.open(viewer)
        while not page.texts("#in-view"):
            assert viewer.poll() is None, viewer.err.all()
            time.sleep(1)
        page.until("#in-view", "in view")
        page.driver.execute_cdp_cmd("Performance.enable", {})
        read_s, before_s = server_s(viewer), browser_s(page)
        for button in ZOOMS:
            page.driver.execute_async_script(CLICK, button)
        zoom_s = (server_s(viewer) - read_s + browser_s(page) - before_s) / len(ZOOMS)
        peak_kb = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{viewer.pid}/status").read_text())[1]
    return read_s, int(peak_kb) / 1024, zoom_s


def main(durations_h):
    print(f"{'':22} {'read':>8} {'memory':>8} {'a zoom':>8}  to one minute's")
    short_s, peaks_mb = {}, []
    with chromium(shutil.which) as page:
        for hours in 1 / 60, *durations_h:
            with tempfile.TemporaryDirectory() as folder:
                for path in write_logs(Path(folder), hours):
                    read_s, peak_mb, zoom_s = measure(page, path)
                    ratio = zoom_s / short_s.setdefault(path.name, zoom_s)
                    peaks_mb.append(peak_mb)
                    print(
                        f"{60 * hours:4.0f} min {path.name:13} {read_s:6.1f} s {peak_mb:5.0f} MB "
                        f"{1000 * zoom_s:5.0f} ms  {ratio:.2f}",
                        flush=True,
                    )
    return f"over {MOST_MB} MB" if max(peaks_mb) > MOST_MB else 0


if __name__ == "__main__":
    sys.exit(main(list(map(float, sys.argv[1:])) or [1, 8]))
