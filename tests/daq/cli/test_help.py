import pkgutil
import re
import textwrap

from daq.cli import commands
from daq.cli.table import COMMANDS
from tests.recorded import run


def test_the_help_lists_every_command_once_under_its_purpose():
    listed = [name for section in COMMANDS.values() for name in section]
    modules = [each.name.replace("_", " ") for each in pkgutil.iter_modules(commands.__path__)]
    assert sorted(listed) == sorted(modules)
    text = run("--help").out
    for title, section in COMMANDS.items():
        paragraph = text.partition(f"{title}:\n")[2].partition("\n\n")[0]
        assert re.findall(r"^  (\w+(?: \w+)?)  ", paragraph, re.MULTILINE) == list(section)


def test_the_example_in_the_help_of_budget_works(tmp_path):
    example = run("budget", "--help").out.partition("file:\n")[2].partition("\n\n")[0]
    (tmp_path / "budget.toml").write_text(textwrap.dedent(example))
    assert "27.7778 ± 0.0047 m/s" in run("budget", tmp_path / "budget.toml", "--draws", 10_000).out
