"""What an `Inbox` knows of one run of a source, and of each stream in it."""

from collections import Counter, deque
from dataclasses import dataclass, field, replace
from typing import Any

import msgspec

from drivers.records import Account, Record, Status

_NEAR = 500  # records; gaps that lie so close together are asked for as one


@dataclass
class Stream:
    next: int = 0
    held: dict[int, Record] = field(default_factory=dict)
    held_bytes: int = 0
    announced: int = 0  # how many the latest status counts
    total: int | None = None  # how many the recording holds, once the run is over
    stalled: tuple[int, int] = (-1, 0)  # at which number, and for how many rounds
    given_up: int = 0
    gaps: deque[range] = field(default_factory=lambda: deque(maxlen=100))  # the latest of them
    unused: Counter[str] = field(default_factory=Counter)  # passed on in vain, by instrument

    @property
    def ended(self) -> bool:
        if self.total is None or self.held:
            return False
        return self.next >= max(self.total, self.announced)

    @property
    def gap_end(self) -> int:
        """Where the gap at `next` ends. If there is none, it is no more than `next`."""
        return min(self.held, default=self.announced)

    def passed_on_unrecorded(self) -> int:
        """How many it has passed on that come after the recording's last."""
        first = self.next if self.total is None else min(self.total, self.next)
        given_up = sum(len(range(max(gap.start, first), gap.stop)) for gap in self.gaps)
        return self.next - first - given_up

    def last_wanted(self) -> int:
        """The last of the gap at `next`, or of those that follow it closely."""
        known = max([self.announced, *self.held])
        nearby = range(self.gap_end - 1, min(known, self.next + _NEAR))
        return max((seq for seq in nearby if seq not in self.held), default=self.gap_end - 1)


@dataclass
class Run:
    streams: dict[str, Stream]
    promises: deque[Status] = field(default_factory=lambda: deque(maxlen=100))
    status: Status | None = None  # the latest
    resends: bool = False
    next_boot: str | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A checkpoint leaves out the records that can be asked for again."""
        if not self.resends:
            return vars(self)
        bare = {kind: replace(s, held={}, held_bytes=0) for kind, s in self.streams.items()}
        return vars(self) | {"streams": bare}

    def accounts(self, source: str, boot: str) -> list[Account]:
        """At least one, since that tells the station that the source has been heard."""
        stated = {account.of: account for account in self.status.ledger} if self.status else {}
        kinds = [kind for kind, s in self.streams.items() if s.announced or kind in stated]
        accounts = []
        for kind in kinds or list(self.streams)[:1]:
            stream = self.streams[kind]
            read = stream.announced
            dealt_with = min(stream.next, read)
            passed_over = min(stream.given_up + max(stream.unused.values(), default=0), dealt_with)
            account = stated.get(kind) or Account(
                source=source, boot=boot, of=kind, counted=read, readings=read, read=read
            )
            steps = {"processed": dealt_with - passed_over, "passed_over": passed_over}
            if account.published is not None:  # more may have been sent since, by a later run too
                steps["published"] = max(account.published, dealt_with - stream.given_up)
            accounts.append(msgspec.structs.replace(account, **steps))
        return accounts
