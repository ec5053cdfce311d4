import sys

import pytest

from daq import registry


@pytest.fixture(scope="module")
def plug_in(tmp_path_factory):
    """An installed package that offers the toy instrument and a radar's driver."""
    folder = tmp_path_factory.mktemp("site") / "toy-1.0.dist-info"
    folder.mkdir()
    (folder / "METADATA").write_text("Name: toy\nVersion: 1.0\n")
    (folder / "entry_points.txt").write_text(
        "[trackdaq.instruments]\ntop_speeds = tests.daq.instruments.toy:SECTION\n"
        "[trackdaq.drivers]\nradar = tests.daq.instruments.radar:Radar\n"
        "old_radar = tests.daq.instruments.radar:OldRadar\n"
    )
    sys.path.append(str(folder.parent))
    registry.offered.cache_clear()
    yield
    sys.path.remove(str(folder.parent))
    registry.offered.cache_clear()
