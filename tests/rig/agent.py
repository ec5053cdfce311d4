"""Runs in the guest, and does there what the host asks for on a virtio port, a JSON line a call."""

import json
import os
import socket
import struct
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

CHIP = Path("/sys/devices/platform/gpio-sim.0/gpiochip0")


def shell(script):
    done = subprocess.run(["sh", "-ec", script], capture_output=True, text=True, errors="replace")
    return done.returncode, done.stdout, done.stderr


def monotonic_ns():
    return time.monotonic_ns()


@contextmanager
def undisturbed():
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(10))
    try:
        yield
    finally:
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


def switch(steps):
    """Each step is seconds from now, a GPIO line and its level. Gives the times around each."""
    lines = {line for _, line, _ in steps}
    files = {line: os.open(CHIP / f"sim_gpio{line}/pull", os.O_WRONLY) for line in lines}
    times_ns, start_s = [], time.monotonic()
    with undisturbed():
        for after_s, line, high in steps:
            time.sleep(max(start_s + after_s - time.monotonic(), 0.001))
            before_ns = time.monotonic_ns()
            os.pwrite(files[line], b"pull-up" if high else b"pull-down", 0)
            times_ns.append((before_ns, time.monotonic_ns()))
    for descriptor in files.values():
        os.close(descriptor)
    return times_ns


def send_frames(identifier, value, count):
    """On can0. Gives the times before the first and after the last."""
    with socket.socket(socket.AF_CAN, socket.SOCK_RAW, socket.CAN_RAW) as bus:
        bus.bind(("can0",))
        frame, before_ns = struct.pack("=IB3xh6x", identifier, 2, value), time.monotonic_ns()
        for _ in range(count):
            bus.send(frame)
        return before_ns, time.monotonic_ns()


def serve():
    calls = {call.__name__: call for call in (shell, monotonic_ns, switch, send_frames)}
    descriptor = os.open("/dev/virtio-ports/rig", os.O_RDWR)
    with os.fdopen(descriptor, "rb") as requests, os.fdopen(os.dup(descriptor), "wb") as answers:
        for line in requests:
            number, name, arguments = json.loads(line)
            try:
                answer = number, calls[name](*arguments), None
            except OSError as error:
                answer = number, None, repr(error)
            answers.write(json.dumps(answer).encode() + b"\n")
            answers.flush()


if __name__ == "__main__":
    serve()
