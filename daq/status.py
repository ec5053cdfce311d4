"""Makes the numbered `status` records of one source, or of one half of a station."""

import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field

from drivers.host_clock import HOST
from drivers.records import Account, Sky, Status
from drivers.source import Health
from drivers.utc import Utc

_FEW_SATELLITES, _WEAK_DBHZ, _POOR_HDOP = 6, 35, 4

# The message of a receiver that is "running" only in that its port is open.
AWAITING_FIX = "open, and waiting for a fix"

# Counters of what goes by in sound operation. Any other is shown as a loss, so a new one is too.
_HARMLESS = frozenset(
    {
        "deleted_segments",
        "frames",
        "other_events",
        "other_gates_rows",
        "other_lines",
        "other_messages",
        "other_senders_frames",
        "quiet_scans",
        "records",
        "remote_frames",
        "rtcm_frames",
        "repeated_records",
        "repeated_rows",
        "resent_records",
        "rows_between_readings",
        "rows_that_repeat_a_time",
        "samples",
        "skipped_on_opening",
        "text_lines",
        "text_messages",
        "unknown_frames",
        "unused_frames",
    }
)


def losses(counters: Mapping[str, int]) -> dict[str, int]:
    return {name: number for name, number in counters.items() if number and name not in _HARMLESS}


def sky_in_words(sky: Sky | None) -> list[str]:
    """Satellites, signals and dilutions of precision, as far as the receiver gives them."""
    if sky is None:
        return []
    counts = {"used": sky.satellites_used, "tracked": sky.satellites_tracked}
    signals = {"mean": sky.signal_mean_dbhz, "best four": sky.signal_best_dbhz}
    dilutions = {"HDOP": sky.hdop, "VDOP": sky.vdop, "PDOP": sky.pdop}
    lines = {
        "Satellites: {}": [f"{n} {name}" for name, n in counts.items() if n is not None],
        "Signal: {} dB-Hz": [f"{name} {value:.0f}" for name, value in signals.items() if value],
        "{}": [f"{name} {value:.1f}" for name, value in dilutions.items() if value],
    }
    return [form.format(", ".join(parts)) for form, parts in lines.items() if parts]


def sky_doubt(sky: Sky | None) -> str | None:
    """Why speeds under this sky will be noisier than usual, if they will."""
    if sky is None:
        return None
    if sky.satellites_used is not None and sky.satellites_used < _FEW_SATELLITES:
        return "the receiver uses few satellites"
    if sky.signal_best_dbhz is not None and sky.signal_best_dbhz < _WEAK_DBHZ:
        return "even the strongest signals are weak"
    if sky.hdop is not None and sky.hdop > _POOR_HDOP:
        return "the satellites are poorly spread over the sky"
    return None


def gist(warning: str) -> str:
    """Warnings that differ only in their figures have the same."""
    return "".join(filter(str.isalpha, warning))


def new_boot() -> str:
    """Random, since a PC without a real-time clock starts at the same time every day."""
    return uuid.uuid4().hex[:8]


@dataclass
class Reporter:
    station: str
    source: str
    boot: str
    health: Health = field(default_factory=Health)
    state: str = "connecting"
    message: str = ""
    resends: bool = False
    _seq: int = 0

    def status(
        self,
        sent: Mapping[str, int] | None = None,
        complete_until_ns: int | None = None,
        ledger: tuple[Account, ...] = (),
    ) -> Status:
        self._seq += 1
        return Status(
            station=self.station,
            source=self.source,
            utc_ns=Utc(HOST.utc_ns()),
            boot=self.boot,
            seq=self._seq - 1,
            clock="host",
            u_time_s=HOST.u_time_s,
            time_from=HOST.time_from,
            resends=self.resends,
            state=self.state,
            message=self.message,
            counters={name: n for name, n in dict(self.health.counters).items() if n},
            warnings=tuple(
                dict(self.health.warnings).values()
            ),  # copies: the recorder's thread writes too
            sent=dict(sent or {}),
            sky=self.health.sky,
            ledger=ledger,
            complete_until_ns=None if complete_until_ns is None else Utc(complete_until_ns),
        )

    def will(self) -> Status:
        """What the broker says for us if we vanish. Its time is that of our start."""
        return Reporter(
            self.station, self.source, self.boot, state="offline", message="the connection broke"
        ).status()
