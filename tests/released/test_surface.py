"""A program that was written against a release keeps working."""

import importlib
from pathlib import Path
from pkgutil import resolve_name

import pytest

from tests.released.surface import flags, parameters

RELEASES = sorted(Path(__file__).parent.glob("*.txt"))
# What the page on extending has named within `daq`, with the arguments that it took.
DOCUMENTED = """
daq.cli.logs read_log(path,ignore_checksums=,health=,date=)
daq.cli.logs read_values(path,ignore_checksums,what,value_of)
daq.cli.replay.results replayed(path,record_to=,settings=) replay(station,path,boot,record_to,read)
daq.cli.scenes SCENES
daq.cli.scenes.stage Stage.serial(self,name,transmissions) Stage.shuttle
daq.cli.scenes.track part(stage)
daq.config.instrument Instrument InstrumentSettings
daq.config.station SECTIONS Section(settings,instrument,if_idle) load_station(path)
daq.dashboard.board PANELS
daq.fleet.wire RESULT_KINDS
daq.results Result Result.describe(self)
daq.station.acquisition records(source,name=)
daq.station.files play_files(station,path,boot,chunk=)
"""


def accepts(new, old):
    """Whether every call that suited the old parameters suits the new."""

    def positional(names):
        return [name.rstrip("=") for name in (names[: names.index("*")] if "*" in names else names)]

    required = {name for name in new if not name.endswith(("=", "*"))}
    return (
        positional(new)[: len(positional(old))] == positional(old)
        and {name.rstrip("=") for name in old} - {"*"} <= {name.rstrip("=") for name in new}
        and required <= set(old)
    )


def breaks(line):
    module, *entries = line.split()
    try:
        importlib.import_module(module)
    except ImportError:
        yield f"{module} cannot be imported"
        return
    options = flags(module) if any(entry.startswith("-") for entry in entries) else []
    for entry in entries:
        if entry.startswith("-"):
            if entry not in options:
                yield f"{module} lacks {entry}"
            continue
        name, bracket, old = entry.removesuffix(")").partition("(")
        try:
            value = resolve_name(f"{module}:{name}")
        except AttributeError:
            yield f"{module} lacks {name}"
            continue
        if bracket and not accepts(new := parameters(value), list(filter(None, old.split(",")))):
            yield f"{module}.{entry} now takes ({','.join(new)})"


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_every_released_module_name_argument_and_flag_is_kept(release):
    assert [fault for line in release.read_text().splitlines() for fault in breaks(line)] == []


def test_the_documented_names_of_daq_are_kept():
    assert [fault for line in DOCUMENTED.strip().splitlines() for fault in breaks(line)] == []


@pytest.mark.parametrize(
    "line",
    [
        "daq.gone",
        "daq.topics gone",
        "daq.topics topic(station,source)",
        "daq.topics topic(source,station,kind)",
        "daq.topics topic(station,source,kind=)",
        "daq.cli.commands.verify --gone",
    ],
)
def test_a_break_is_noticed(line):
    assert list(breaks(line))


def test_an_old_path_gives_the_moved_module_itself():
    from daq.cli.scenes import SCENES

    from daq import demo
    from daq.config import speed_trap
    from daq.instruments.speed_trap import settings

    assert speed_trap is settings
    assert SCENES is demo.SCENES
