"""An installed package has its manual, examples and systemd files, and names no others."""

import ast
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

from tests.recorded import run

ROOT = Path(__file__).parents[3]
PACKAGES = "calibration", "daq", "drivers", "simulators"
IN_A_CLONE_ONLY = re.compile(r"(?<![\w/.-])(?:docs|examples|systemd|tests)/\w|\w\.md\b|\bREADME")
FROM_THE_WHEEL = """
import sys, daq
from daq.cli.main import main
assert daq.__file__.startswith(sys.argv[1]), daq.__file__
for name in "docs", "examples", "systemd":
    sys.argv = ["trackdaq", name, "--out", name]
    try:
        main()
    except SystemExit as ended:
        assert not ended.code
"""


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_the_wheel_writes_out_what_the_clone_has(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    site = tmp_path / "site"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    argv = sys.executable, "-c", FROM_THE_WHEEL, site
    subprocess.run(argv, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(site)}, check=True)
    for name in "docs", "examples", "systemd":
        assert files_in(tmp_path / name).items() >= files_in(ROOT / name).items()


def texts_for_users():
    """Each string of the source but the docstrings, which only a command shows."""
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
            if is_text and (node not in docstrings or path.parent.name == "commands"):
                yield path, node.value
    others = ROOT / "examples", ROOT / "systemd", ROOT / "daq/dashboard/static"
    paths = [ROOT / "daq/config/template.toml", *(p for each in others for p in each.iterdir())]
    yield from ((path, path.read_text("utf-8")) for path in paths if path.is_file())


def test_no_message_names_a_file_of_the_clone_or_a_page_that_is_not_there():
    pages = {line.split()[0] for line in run("docs").out.splitlines()}
    faults, cited = [], set()
    for path, text in texts_for_users():
        if found := IN_A_CLONE_ONLY.search(text):
            faults.append(f"{path.relative_to(ROOT)}: {text[found.start() :][:40]}")
        cited.update(re.findall(r"trackdaq docs (\w[\w-]*)", text))
    assert not faults, "Cite a page as `trackdaq docs NAME`."
    assert "time" in cited and cited <= pages


def test_a_page_is_printed_by_its_name_or_its_link():
    page = (ROOT / "docs" / "time.md").read_text("utf-8")
    assert run("docs", "time").out == run("docs", "docs/time.md#the-hosts-clock").out == page
    assert "Did you mean 'deployment'?" in run("docs", "deploy", status=2).err


def test_a_file_that_the_user_has_changed_is_kept(tmp_path):
    run("systemd", "--out", tmp_path)
    run("systemd", "--out", tmp_path)
    (tmp_path / "chrony.conf").write_text("mine")
    assert "--force" in run("systemd", "--out", tmp_path, status=2).err
    assert (tmp_path / "chrony.conf").read_text() == "mine"
