"""The emulated PC, with no network, and the receiver on its USB port."""

import datetime
import json
import socket
import subprocess
import threading
import time
from contextlib import chdir, suppress
from itertools import count

from simulators import gnss_wire
from simulators.gnss_wire import NS

PATIENCE_S = 1200
CLOCK_SLOW_S = 600
SPEED_MPS = 20.0

_EPOCH_NS = NS // 5
_RECEIVER = "usb-serial,id=meter,bus=xhci.0,chardev=gnss,serial=RIG1,always-plugged=on"
# The HPET keeps the host's rate. Calibrating the processor's counter on a busy host does not.
_KERNEL = "root=/dev/vda rw console=ttyS0 quiet mitigations=off clocksource=hpet no_timer_check"
# Writes stay in the host's cache, so a cut loses just what the guest had not sent to its disk.
_QEMU = f"""
    -accel tcg -smp 1 -m 1536 -cpu Nehalem -nic none -display none -vga none
    -kernel vmlinuz -initrd initrd.img -drive file=disk.img,format=raw,if=virtio,cache=unsafe
    -serial file:console.log -serial null -monitor unix:monitor.sock,server=on,wait=off
    -device virtio-serial-pci -chardev socket,id=rig,path=rig.sock,server=on,wait=off
    -device virtserialport,chardev=rig,name=rig
    -device qemu-xhci,id=xhci -chardev socket,id=gnss,path=gnss.sock,server=on,wait=off
    -device {_RECEIVER}
"""


def wait_for(condition, what, patience_s=PATIENCE_S):
    """The guest cannot signal the host, so it is asked again and again."""
    end_s = time.monotonic() + patience_s
    while not (found := condition()):
        assert time.monotonic() < end_s, f"waited in vain for {what}"
        time.sleep(1)
    return found


class Guest:
    def __init__(self, folder):
        self._folder, self._qemu, self._numbers = folder, None, count()

    def switch_on(self):
        """Its real-time clock is ten minutes slow."""
        clock = datetime.datetime.now(datetime.UTC) - datetime.timedelta(seconds=CLOCK_SLOW_S)
        options = "-append", _KERNEL, "-rtc", f"base={clock:%Y-%m-%dT%H:%M:%S}"
        for stale in self._folder.glob("*.sock"):
            stale.unlink()
        argv = "qemu-system-x86_64", *_QEMU.split(), *options
        self._qemu = subprocess.Popen(argv, cwd=self._folder, stdin=subprocess.DEVNULL)
        self._sockets = [self._connect(name) for name in ("rig", "monitor", "gnss")]
        self._agent, self._monitor, receiver = self._sockets
        self._answers = self._agent.makefile("rb")
        self._receiver = threading.Thread(target=_send_fixes, args=[receiver])
        self._receiver.start()
        self.shell("true")

    def cut_power(self):
        if self._qemu:
            self._qemu.kill()
            self._qemu.wait()
            self._qemu = None
            self._receiver.join()
            for each in self._answers, *self._sockets:
                each.close()

    def unplug_receiver(self):
        self._monitor.sendall(b"device_del meter\n")

    def plug_receiver_in(self):
        self._monitor.sendall(f"device_add {_RECEIVER}\n".encode())

    def call(self, name, *arguments):
        """One of the functions of agent.py."""
        number = next(self._numbers)
        self._agent.sendall(json.dumps([number, name, arguments]).encode() + b"\n")
        for line in self._answers:
            answered, result, error = json.loads(line)
            if answered == number:
                assert error is None, error
                return result
        raise ConnectionError("the guest has stopped; see console.log")

    def shell(self, script, status=0):
        """Its output. With a `status` of None, any will do."""
        returned, output, errors = self.call("shell", script)
        assert status in (None, returned), f"{script}\nstatus {returned}:\n{output}\n{errors}"
        return output

    def utc_offset_ns(self):
        """True UTC less the guest's monotonic clock, and the limit of that figure's error."""
        tries = []
        for _ in range(30):
            sent_ns, guest_ns, back_ns = time.time_ns(), self.call("monotonic_ns"), time.time_ns()
            tries.append(((back_ns - sent_ns) // 2, (sent_ns + back_ns) // 2 - guest_ns))
        return min(tries)[::-1]

    def _connect(self, name):
        wait_for((self._folder / f"{name}.sock").exists, "qemu to start", 120)
        connection = socket.socket(socket.AF_UNIX)
        connection.settimeout(PATIENCE_S)
        with chdir(self._folder):  # a socket's path must be short
            connection.connect(f"{name}.sock")
        return connection


def _send_fixes(port):
    """NAV-PVT at the host's time, until qemu ends."""
    port.setblocking(False)
    # Fixes that nobody reads must be lost, as on a wire, and not wait in the socket.
    port.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1)
    with suppress(ConnectionError):
        while True:
            utc_ns = (time.time_ns() // _EPOCH_NS + 1) * _EPOCH_NS
            time.sleep(max(utc_ns - time.time_ns(), 0) / NS + 0.005)
            latitude_deg = 50 + utc_ns / NS % 3600 * SPEED_MPS / 111_229
            with suppress(BlockingIOError):
                port.send(gnss_wire.nav_pvt(utc_ns, SPEED_MPS, latitude_deg))
            with suppress(BlockingIOError):
                port.recv(1 << 16)  # or qemu freezes as soon as the guest has written enough
