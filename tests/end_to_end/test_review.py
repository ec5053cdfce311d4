"""The review page in a real browser."""

import pytest
from selenium.webdriver import ActionChains

from tests import recorded
from tests.end_to_end.browser import chromium
from tests.live import running
from tests.track import START_NS

MARKUP = "<img src=x onerror=alert(1)>.csv"
LINES = """return document.querySelector(".speed-chart .plot").data
    .filter((each) => each.name === "line").map((each) => each.y)"""


def test_a_recording_and_an_export_are_overlaid_zoomed_and_read_off(program, tmp_path):
    recording = recorded.record(recorded.track(tmp_path))
    tenths = [*range(100), *range(140, 400)]
    rows = "".join(f"{START_NS // 10**9 + tenth / 10:.1f};44,5\n" for tenth in tenths)
    (tmp_path / MARKUP).write_text(f"time;Speed (km/h)\n{rows}".replace(".", ","))
    with (
        running("dashboard", recording, tmp_path / MARKUP, "--dashboard", "127.0.0.1:0") as viewer,
        chromium(program) as page,
    ):
        page.open(viewer)
        page.until("#event-count", "9 results, 1 gap")
        page.until(".trace", f"{MARKUP} 360 samples at 10 Hz 1 gap, 4 s missing")
        assert page.texts("main img") == []
        meter, export = page.run(LINES)
        assert (min(meter), max(meter)) == pytest.approx((36.4, 90.4), abs=0.3)
        assert set(export) == {44.5, None}
        assert page.until("#track-plot .js-line")

        time = page.texts("#event-list time")[0]
        page.click("#event-list button.good")
        page.until("#in-view", "10 s in view")
        page.until(".speed-chart output b", "44.50")
        assert float(page.texts(".speed-chart output b")[0]) == pytest.approx(36.4, abs=0.3)
        page.until("#place", "10.000000°")

        chart = page.driver.find_element("css selector", ".speed-chart .nsewdrag")
        half_px = chart.size["width"] // 4
        ActionChains(page.driver, 10).drag_and_drop_by_offset(chart, half_px, 0).perform()
        assert float(page.until("#in-view", "2.")[0].split()[0]) == pytest.approx(2.5, abs=0.1)

        recorded.run("mark", recording, "--exclude", time, "--reason", MARKUP)
        page.driver.refresh()
        page.until("#event-list .bad", f"1 {time}")
        page.until("#event-list .fault", f"excluded: {MARKUP}")

        colours = set()
        for _ in range(2):
            page.click("#theme")
            colours.add(page.style("body", "backgroundColor"))
        assert len(colours) == 2
        assert page.errors() == []
    assert viewer.returncode == 0
