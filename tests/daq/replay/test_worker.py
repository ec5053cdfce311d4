"""The worker saves time, and can fail in any way without changing a value."""

import os
import select
import signal
import subprocess
import sys
from contextlib import closing

import pytest

from daq.replay import worker as module
from daq.replay.worker import Worker


@pytest.fixture
def worker():
    with closing(Worker()) as started:
        assert started.is_ready(60)
        yield started


def process_of(worker):
    """The worker leads a session of its own, which therefore has its number."""
    return worker.start(os.getsid, 0)()


def test_values_come_from_another_process_in_whatever_order_they_are_asked_for(worker):
    assert process_of(worker) != os.getsid(0)
    values = [worker.start(abs, -n) for n in range(5)]
    assert [value() for value in reversed(values)] == [4, 3, 2, 1, 0]


def test_calls_and_values_that_overfill_both_pipes_do_not_wait_for_each_other(worker):
    values = [worker.start(bytes.upper, b"a" * (3 << 20)) for _ in range(4)]
    assert all(value() == b"A" * (3 << 20) for value in values)


def test_the_calls_of_a_worker_that_is_killed_are_made_here(worker):
    os.kill(process := process_of(worker), signal.SIGSTOP)
    unanswered = worker.start(abs, -1)
    os.kill(process, signal.SIGKILL)
    assert (unanswered(), worker.start(abs, -2)()) == (1, 2)
    assert process_of(worker) == os.getsid(0)


def test_an_error_is_raised_where_the_value_is_asked_for(worker):
    bad, good = worker.start(int, "x"), worker.start(int, "7")
    with pytest.raises(ValueError, match="invalid literal"):
        bad()
    assert good() == 7


def test_a_program_that_is_no_worker_is_not_used(monkeypatch):
    monkeypatch.setattr(module, "_COMMAND", [sys.executable, "-c", "print('a greeting')"])
    with closing(Worker()) as worker:
        assert not worker.is_ready(60)
        assert worker.start(abs, -3)() == 3


def test_it_ends_when_its_parent_is_killed():
    script = (
        "import os; from daq.replay.worker import Worker; worker = Worker(); worker.is_ready(60); "
        "print(worker.start(os.getsid, 0)(), flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as parent:
        ended = os.pidfd_open(int(parent.stdout.readline()))
        parent.kill()
    try:
        assert select.select([ended], [], [], 60)[0]
    finally:
        os.close(ended)
