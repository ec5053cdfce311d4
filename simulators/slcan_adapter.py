"""An slcan adapter's firmware, which passes frames on only once it has been opened.

The commands are those of Lawicel's CANUSB manual, and of the CANable's firmware.
"""

from typing import Literal

_OK, _REFUSED = b"\r", b"\a"
_KBITS = (10, 20, 50, 100, 125, 250, 500, 800, 1000)


class SlcanAdapter:
    def __init__(self, firmware: Literal["lawicel", "canable"], bus_kbits: int = 500) -> None:
        self._canable, self._bus_kbits = firmware == "canable", bus_kbits
        self.restart()

    def restart(self) -> None:
        """As after a loss of power."""
        self.is_open = self.listens_only = self._stamps = False
        self._kbits = 125 if self._canable else None
        self._unfinished = b""

    def receive(self, data: bytes) -> bytes:
        """Its answers to what the host has written. A CANable gives none."""
        *commands, self._unfinished = (self._unfinished + data).split(b"\r")
        answers = [_OK if self._obey(command) else _REFUSED for command in commands]
        return b"" if self._canable else b"".join(answers)

    def forward(self, lines: bytes) -> bytes:
        """What it makes of frames on the bus, which are given as lines with their stamps."""
        if not self.is_open or self._kbits != self._bus_kbits:
            return b""
        return lines if self._stamps else b"".join(line[:-4] + b"\r" for line in lines.split())

    def _obey(self, command: bytes) -> bool:
        if command == b"C":
            was_open, self.is_open = self.is_open, False
            return was_open
        if self.is_open:
            return False
        if command[:1] == b"S" and command[1:] in b"0 1 2 3 4 5 6 7 8".split():
            self._kbits = _KBITS[int(command[1:])]
        elif self._canable and command in (b"M0", b"M1"):
            self.listens_only = command == b"M1"
        elif self._canable and command == b"O":
            self.is_open = True
        elif self._canable:
            return False
        elif command in (b"Z0", b"Z1"):
            self._stamps = command == b"Z1"
        elif command in (b"O", b"L") and self._kbits:
            self.is_open, self.listens_only = True, command == b"L"
        else:
            return False
        return True
