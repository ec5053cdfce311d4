"""Opens a serial port for this program alone, since two readers would each get half its bytes."""

import errno
import fcntl
import os
import termios
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import serial

_TIOCGEXCL = 0x80045440  # Linux: whether a terminal is in exclusive mode


@contextmanager
def open_serial(port: str, baud: int) -> Iterator[serial.Serial]:
    """Raises OSError, with the cause in words."""
    with _open(port, baud) as device:
        # A new terminal echoes what it receives until it is made raw. That echo must not go out.
        with suppress(termios.error):
            device.reset_output_buffer()
        # pyserial's lock binds only programs that ask for it, and gpsd does not. A pseudo-terminal
        # is left out: it would stay locked if we were killed, for as long as its maker runs.
        locked = not _is_pseudo(port)
        if locked:
            fcntl.ioctl(device.fileno(), termios.TIOCEXCL)
        try:
            yield device
        finally:
            with suppress(OSError):
                if locked:
                    fcntl.ioctl(device.fileno(), termios.TIOCNXCL)


def _open(port: str, baud: int) -> serial.Serial:
    try:
        # It stays open meanwhile: closing a port drops its modem lines, which resets some devices.
        descriptor = os.open(port, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    except OSError as error:
        raise _refusal(port, error) from error
    try:
        if _is_exclusive(descriptor):  # the kernel lets root in even so
            raise serial.SerialException(errno.EBUSY, "")
        return serial.Serial(port, baud, timeout=0, exclusive=True)
    except serial.SerialException as error:
        raise _refusal(port, error) from error
    except (ValueError, termios.error) as error:
        raise OSError(f"cannot set {port} to {baud} baud: {error}") from error
    finally:
        os.close(descriptor)


def _is_exclusive(descriptor: int) -> bool:
    try:
        return any(fcntl.ioctl(descriptor, _TIOCGEXCL, bytes(4)))
    except OSError:
        return False


def _is_pseudo(port: str) -> bool:
    return os.path.realpath(port).startswith("/dev/pts/")


def _refusal(port: str, error: OSError) -> OSError:
    cause = os.strerror(error.errno) if error.errno else str(error)
    if error.errno in (errno.EBUSY, errno.EAGAIN):
        holder = _holder(port)
        cause = f"another program ({holder})" if holder else "another program"
        cause += " is reading it"
    return OSError(f"cannot open {port}: {cause}")


def _holder(port: str) -> str | None:
    """Its name. gpsd runs as a user whose files we may not see, so then it is only suspected."""
    device, suspect = os.path.realpath(port), None
    for process in Path("/proc").glob("[0-9]*"):
        name = ""
        try:
            name = (process / "comm").read_text().strip()
            files = {os.path.realpath(link) for link in (process / "fd").iterdir()}
        except OSError as error:
            if name == "gpsd" and isinstance(error, PermissionError):
                suspect = "probably gpsd"
            continue
        if device in files and process.name != str(os.getpid()):
            if name == "gpsd":
                return name
            suspect = suspect or name
    return suspect
