"""What README.md, docs/ and examples/ show: settings load, links resolve and commands run."""

import functools
import importlib
import re
import shlex
import shutil
import tomllib
from itertools import pairwise
from pathlib import Path
from urllib.parse import unquote

import msgspec
import pytest

from daq.cli import commands
from daq.config.budget import read_budget
from daq.config.certificate import read_details
from daq.config.station import load_station
from drivers.motion.signals import load_dbc
from simulators.motion.instruments import DBC
from tests.end_to_end import command_reference, docs_samples
from tests.recorded import run

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"  # test_tutorial.py runs it
EXAMPLES = sorted((ROOT / "examples").iterdir())
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
# These open a device or a connection, or go on until they are stopped.
LIVE = {"acquire", "check", "collect", "dashboard", "demo", "fleet", "process", "run", "simulate"}

# What the fragments leave out. A fragment's own table takes the place of a source here, and is
# laid over an instrument's.
STATION = tomllib.loads("""
station.name = "docs"
[sources]
meter = {driver = "gnss", port = "meter"}
timer = {driver = "alge", port = "timer"}
wheels = {driver = "gnss", port = "wheels"}
strips = {driver = "adc", port = "strips"}
imu = {driver = "phidget", acceleration = {forward = "x", left = "y", up = "z"}}
[speed_traps.main]
meter = "meter"
gates = ["timer:0", "timer:1"]
distance_m = 40
[wim_lanes.north]
source = "strips"
positions_m = [0, 3]
strip_width_m = 0.05
kg_per_count = 1
""")
GNSS_IMU_DBC = DBC.replace("Force", "gnss_imu").replace("SG_ Valid", "SG_ ImuValid")
GNSS_IMU_DBC = re.sub(r"SG_ ([XYZ]) ", r"SG_ Acceleration\1 ", GNSS_IMU_DBC)


def blocks(page):
    return FENCE.findall(page.read_text(encoding="utf-8"))


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def command_lines(page):
    """The arguments of each `trackdaq` in a code block, up to a pipe or a redirection."""
    for language, text in blocks(page):
        for line in text.replace("\\\n", " ").splitlines():
            if language == "toml":  # in a comment, as "trackdaq acquire car.toml, and ..."
                found = re.findall(r"#.*?\btrackdaq ([^,`]+\.toml)|, and trackdaq (.+)", line)
                yield from (shlex.split(first or second) for first, second in found)
            elif match := re.match(r"(?:\$ |.* -- |(?:\w+=\S+ )*)(?:/\S*/)?trackdaq (.+)", line):
                yield shlex.split(re.split(r" [>|&]", match[1])[0], comments=True)


def is_offline(arguments):
    elsewhere = any(word.startswith("/") or "://" in word for word in arguments)
    return arguments[0] not in LIVE and not elsewhere


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {as_toml(item)}' for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml, value))}]"
    return value.isoformat() if hasattr(value, "isoformat") else msgspec.json.encode(value).decode()


def completed(fragment):
    if "station" in fragment and "sources" in fragment:
        return fragment
    tables = STATION | fragment
    tables["station"] = STATION["station"] | fragment.get("station", {})
    tables["sources"] = STATION["sources"] | fragment.get("sources", {})
    for section in ("speed_traps", "wim_lanes"):
        ours = STATION[section]
        tables[section] = {k: ours.get(k, {}) | v for k, v in fragment.get(section, {}).items()}
    return tables


def check_toml(path):
    """Loads it as the kind of file that its keys show it to be."""
    tables = tomllib.loads(path.read_text(encoding="utf-8"))
    if "model" in tables:
        assert len(read_budget(path).model.inputs) >= len(tables["inputs"])
    elif tables.keys() & {"certificate", "laboratory", "customer", "items"}:
        assert msgspec.to_builtins(read_details(path)).keys() >= tables.keys()
    else:
        assert load_station(path).sources.keys() == tables["sources"].keys()


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    """Gives a maker's folder, which it fills once."""

    @functools.cache
    def made(make):
        folder = tmp_path_factory.mktemp(make.__name__)
        make(folder)
        return folder

    return made


@pytest.fixture(scope="module")
def named_files(samples):
    """A folder with the files that the TOML blocks name."""
    folder = samples(docs_samples.accelerometer)
    run("calibrate", "accel", folder / "six_positions.csv", "--out", folder / "imu.toml")
    (folder / "sensor.dbc").write_text(GNSS_IMU_DBC)
    (folder / "gates.csv").write_text("time,gate\n12:00:00.125,0\n12:00:01.625,1\n")
    return folder


@pytest.mark.parametrize(
    "text",
    [
        pytest.param(text, id=page.name)
        for page in PAGES
        for language, text in blocks(page)
        if language == "toml"
    ],
)
def test_each_toml_block_loads(named_files, text):
    tables = tomllib.loads(text)
    if not tables.keys() & {"model", "certificate", "laboratory", "customer", "items"}:
        text = "\n".join(f"{key} = {as_toml(item)}" for key, item in completed(tables).items())
    (named_files / "block.toml").write_text(text, encoding="utf-8")
    check_toml(named_files / "block.toml")


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_each_example_loads(path):
    if path.suffix == ".dbc":
        assert load_dbc(path.read_text(encoding="utf-8"), str(path)).messages
    else:
        check_toml(path)


def test_the_reference_of_the_commands_is_their_help():
    written = command_reference.PAGE.read_text(encoding="utf-8")
    assert written == command_reference.reference(), "Run: make reference"


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.+)$", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", text.strip().lower()).replace(" ", "-") for text in headings}


def test_each_relative_link_resolves():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\(([^)\s]+)[^)]*\)", re.sub(r"`[^`\n]*`", "", prose(page)))
        if not re.match(r"[a-z]+:", link)
    ]
    broken = []
    for page, link in links:
        name, _, anchor = unquote(link).partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{page.name}: {link}")
    assert links and not broken


@pytest.mark.parametrize(
    "arguments",
    [
        pytest.param(arguments, id=f"{page.name}: {' '.join(arguments[:2])}")
        for page in PAGES
        for arguments in command_lines(page)
    ],
)
def test_each_command_line_parses(monkeypatch, arguments):
    """The command's body is replaced, so nothing that the line names is touched."""
    calls = []
    for path in Path(commands.__path__[0]).glob("[a-z]*.py"):
        if path.stem.partition("_")[0] == arguments[0]:
            module = importlib.import_module(f"{commands.__name__}.{path.stem}")
            stand_in = functools.wraps(module.command)(lambda **given: calls.append(given))
            monkeypatch.setattr(module, "command", stand_in)
    printed = run(*arguments).out
    assert printed if {"--help", "--version"} & set(arguments) else len(calls) == 1


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page != TUTORIAL and any(map(is_offline, command_lines(page)))],
    ids=lambda page: page.name,
)
def test_each_offline_command_runs(monkeypatch, samples, tmp_path, page):
    """In the page's order, so that a command finds what an earlier one wrote."""
    for arguments in filter(is_offline, command_lines(page)):
        make = docs_samples.maker_for(arguments)
        if not (folder := tmp_path / make.__name__).exists():
            shutil.copytree(samples(make), folder)
        monkeypatch.chdir(folder)
        done = run(*arguments)
        assert done.out or done.err, arguments
        for option, name in pairwise(arguments):
            if option in ("--out", "--plot", "--record"):
                assert Path(name).exists(), arguments
