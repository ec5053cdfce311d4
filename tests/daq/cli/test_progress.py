"""A long command shows a bar on a terminal, and prints the same with it as without."""

from unittest import mock

import pytest
from rich.console import Console

from daq.terminal.output import err
from tests import recorded


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    return recorded.record(recorded.track(tmp_path_factory.mktemp("progress")))


@pytest.mark.parametrize("command", ["verify", "replay", "decode"])
def test_a_bar_is_only_on_a_terminal(command, recording):
    plain = recorded.run(command, recording, "--json")
    with (
        mock.patch.object(Console, "is_terminal", True),
        mock.patch.object(Console, "is_dumb_terminal", False),
        mock.patch.object(err, "is_interactive", True),
    ):
        shown = recorded.run(command, recording, "--json")
    assert "━" in shown.err
    assert "━" not in plain.err
    assert shown.out == plain.out
