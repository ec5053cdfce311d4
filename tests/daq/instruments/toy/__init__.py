"""A whole instrument in one folder, registered by the one row below: each second's top speed."""

from daq.registry import Section

SECTION = Section(
    settings=f"{__name__}.settings:TopSpeedSettings",
    instrument=f"{__name__}.instrument:TopSpeed",
    results={"top_speed": f"{__name__}.results:Top"},
)
