"""What the server shows: a running station, or recordings."""

from typing import Protocol, runtime_checkable

from starlette.requests import Request

from daq.dashboard.board import Board
from daq.dashboard.downloads import Folder
from daq.jobs.requests import Wish


class Subject(Protocol):
    """A `recording` that is not there raises LookupError."""

    async def run(self) -> None:
        """Until cancelled."""

    def board(self, recording: int | None) -> Board: ...

    def state(self, recording: int | None) -> dict[str, object]: ...


@runtime_checkable
class Workplace(Protocol):
    """A subject on which the operator can work."""

    read_only: bool

    def folder(self, recording: int | None) -> Folder | None:
        """Where its recordings are, if they are on this PC."""

    async def mark(self, recording: int | None, wish: Wish) -> str | None:
        """Returns the reason, if no mark was made."""


def recording_of(request: Request) -> int | None:
    text = request.query_params.get("recording")
    return int(text) if text else None
