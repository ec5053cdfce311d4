"""Compares what a live receiver sends with what it agreed to send, and with what its line carries.

Settings are in the receiver's RAM. Behind an adapter, it can restart while the port stays open,
and then the only sign is that it talks as it did at the factory.
"""

from drivers.gnss.setup import OUTPUTS, Setup
from drivers.source import Health

WINDOW_S = 2.0
_BITS_PER_BYTE = 10  # 8N1
_FULL = 0.9  # of a line's capacity
_NOISE_BYTES = 40
_LEAST_SHARE = 0.8  # of the rate that was asked for
_FACTORY_HZ = 1.6  # one epoch a second, as a window may count it
_RETRY_WINDOWS = 10
_BANNER = b",02,u-blox"  # a TXT notice, at each start
_EACH_EPOCH = "HNR-PVT", "NAV-PVT", "RMC", "NAV-VELNED", "GGA", "VTG", "GNS", "GLL", "NAV-TIMEUTC"


def check_load(topic: str, bytes_per_s: float, baud: int | None, health: Health) -> None:
    bits = bytes_per_s * _BITS_PER_BYTE
    message = (
        f"{baud} baud cannot safely carry the {bits:.0f} bit/s {topic}, so epochs "
        "may be lost. Raise the baud rate, or switch messages off"
    )
    health.warn(topic, message if baud and bits > _FULL * baud else None)


class Watch:
    """It follows one run of the set-up, and is given the bytes of one window at a time."""

    def __init__(self, setup: Setup, health: Health) -> None:
        self._setup, self._health = setup, health
        self._skipped = health.counters["skipped_bytes"]
        self._windows = self._lapses = self._slow_windows = 0
        self._was_silent = self.hears_sense = False
        self.obeyed = False  # whether the receiver has been seen to do as it agreed

    def needs_setup(self, data: bytes, seconds: float) -> bool:
        self._windows += 1
        skipped = self._health.counters["skipped_bytes"] - self._skipped
        self._skipped += skipped
        was_silent, self._was_silent = self._was_silent, not data
        # Bytes from before the settings took hold may fall into the first window.
        self.hears_sense = bool(data) and skipped <= max(_NOISE_BYTES, 0.6 * len(data))
        if data and not self.hears_sense:
            return self.obeyed or self._windows > 1 or not self._setup.writes
        if not self._setup.answered:
            overdue = self._windows >= _RETRY_WINDOWS
            return self._setup.writes and bool(data) and (was_silent or overdue)
        accepted = self._setup.accepted
        counts = {name: data.count(_sign(name)) for name in _EACH_EPOCH if name in accepted}
        unwanted = [name for name, count in counts.items() if count and not accepted[name]]
        missing = [name for name, count in counts.items() if not count and accepted[name]]
        if self.obeyed and (_BANNER in data or unwanted):
            return True
        at_factory_rate = self._is_at_factory_rate(data, seconds)
        self._lapses = self._lapses + 1 if unwanted or missing or at_factory_rate else 0
        if not self._lapses:
            self.obeyed = True
            self._health.warn("ignored", None)
        elif self._lapses >= 2 and data and not self.obeyed:
            self._warn_ignored(missing, unwanted)
        return self._lapses >= 2

    def _is_at_factory_rate(self, data: bytes, seconds: float) -> bool:
        """It also warns of a rate that was accepted and is not kept."""
        asked_hz = self._setup.accepted_hz
        found_hz = max(data.count(_sign(name)) for name in _EACH_EPOCH) / seconds
        if not asked_hz or not found_hz:
            return False
        is_slow = found_hz + 1 / seconds < _LEAST_SHARE * asked_hz
        self._slow_windows = self._slow_windows + 1 if is_slow else 0
        warning = (
            f"the receiver accepted {asked_hz:g} Hz, but gives {found_hz:.0f} Hz. If its line "
            "is full, raise the baud rate. If not, lower rate_hz, or use fewer satellite systems"
        )
        self._health.warn("rate", warning if self._slow_windows >= 2 else None)
        return is_slow and found_hz < _FACTORY_HZ

    def _warn_ignored(self, missing: list[str], unwanted: list[str]) -> None:
        if missing or unwanted:
            fault = f"sends no {missing[0]}" if missing else f"still sends {unwanted[0]}"
            self._health.warn(
                "ignored",
                f"the receiver acknowledged its settings, but {fault}. Check that no other "
                "program sets it up, and try its first UART or its USB port",
            )
            self._setup.suspect_uart2()


def _sign(name: str) -> bytes:
    """What every such message holds. Counting these costs far less than a second framer would."""
    return b"\xb5\x62" + OUTPUTS[name].identity if "-" in name else f"{name},".encode()
