import asyncio
import gc
import json
import locale
import os
import shutil
import subprocess
import sys
import time
from contextlib import chdir
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from tests import recorded
from tests.live import Mosquitto

settings.register_profile("seeded", derandomize=True, max_examples=60, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent


def pytest_collection_finish():
    gc.freeze()  # or each full collection walks all the libraries that the tests have loaded


def pytest_collection_modifyitems(items):
    """The end-to-end tests go first. They mostly wait, and would otherwise leave the cores idle."""
    items.sort(key=lambda item: item.path.parent.name != "end_to_end")


def absent(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def shared():
    """The folder of public logs and reference cases beside the checkout."""
    folder = ROOT.parent / "shared"
    if not (folder / "data").is_dir():
        absent("the reference data is not in ../shared")
    return folder


@pytest.fixture(scope="session")
def program():
    """Finds a system program by name."""

    def find(name):
        path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
        return path or absent(f"{name} is not installed")

    return find


@pytest.fixture(scope="session")
def german_locale(program, tmp_path_factory):
    """A folder for LOCPATH, with a locale of decimal commas, other months and no UTF-8."""
    folder = tmp_path_factory.mktemp("locales")
    build = [program("localedef"), "-i", "de_DE", "-f", "ISO-8859-1", folder / "de_DE"]
    if subprocess.run(build, capture_output=True).returncode:
        absent("the package locales is not installed")
    return folder


@pytest.fixture(params=[("PST8PDT", "C"), ("IST-5:30", "de_DE")], ids=["west", "east"])
def any_pc(request):
    """Runs a test twice, on PCs of different time zones and locales."""
    zone, name = request.param
    before = locale.setlocale(locale.LC_ALL)
    with pytest.MonkeyPatch.context() as patch:
        if name != "C":
            patch.setenv("LOCPATH", str(request.getfixturevalue("german_locale")))
        patch.setenv("TZ", zone)
        patch.setenv("LC_ALL", name)
        time.tzset()
        locale.setlocale(locale.LC_ALL, name)
        yield
    time.tzset()
    locale.setlocale(locale.LC_ALL, before)


class Command:
    """The `trackdaq` command, run as users run it."""

    argv = (sys.executable, "-m", "daq")

    def __call__(self, *arguments, status=0, **options):
        done = subprocess.run(
            [*self.argv, *map(str, arguments)], capture_output=True, text=True, **options
        )
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stderr
        return done

    def json(self, *arguments, **options):
        return json.loads(self(*arguments, "--json", **options).stdout)

    def lines(self, *arguments, **options):
        return [json.loads(line) for line in self(*arguments, **options).stdout.splitlines()]


class InProcess(Command):
    """Without the second or two that a new process takes to load. Not for live commands."""

    def __call__(self, *arguments, status=0, cwd="."):
        with chdir(cwd):
            done = recorded.run(*arguments, status=status)
        return SimpleNamespace(stdout=done.out, stderr=done.err)


@pytest.fixture(scope="session")
def trackdaq():
    return Command()


@pytest.fixture(scope="session")
def offline():
    return InProcess()


@pytest.fixture(autouse=True)
def _own_environment(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path_factory.getbasetemp() / "state"))
    monkeypatch.setenv("TRACKDAQ_DASHBOARD", "off")
    monkeypatch.setenv("TRACKDAQ_PORTS", "none")  # `init` must not probe this PC's devices


@pytest.fixture
async def no_leaked_tasks():
    before = asyncio.all_tasks()
    yield
    leaked = asyncio.all_tasks() - before - {asyncio.current_task()}
    assert not leaked


@pytest.fixture
def mosquitto(program, tmp_path):
    with Mosquitto(program("mosquitto"), tmp_path) as broker:
        yield broker
