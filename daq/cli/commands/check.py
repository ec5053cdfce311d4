import asyncio
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from daq.checks.finding import Finding
from daq.checks.station import check_station
from daq.cli.options import FAILED_CHECK, BrokerOption, JsonFlag, StationFile
from daq.supervisor.station import load
from daq.terminal.output import err, out, print_json

_STYLES = {"ok": "green", "warning": "yellow", "failed": "bold red"}


def command(
    station: StationFile,
    seconds: Annotated[float, typer.Option(min=0.5, max=600, help="How long to listen.")] = 4.0,
    mqtt: BrokerOption = None,
    as_json: JsonFlag = False,
    ask: Annotated[
        bool, typer.Option(help="At a terminal, ask for each gate's beam to be broken.")
    ] = True,
) -> None:
    """Test a station's devices, clock, broker and disk before a drive. Exit 1 if any fails."""
    attended = ask and not as_json and sys.stdin.isatty() and sys.stderr.isatty()
    operator = _AtTerminal() if attended else None
    findings = asyncio.run(check_station(load(station, mqtt), seconds, operator))
    failed = any(finding.verdict == "failed" for finding in findings)
    if as_json:
        print_json({"ok": not failed, "checks": findings})
    else:
        width = max(len(finding.subject) for finding in findings)
        for finding in findings:
            out.print(f"{finding.verdict:8}", style=_STYLES[finding.verdict], end="")
            out.print(f"{finding.subject:{width}}  {finding.found}")
            if finding.remedy:
                out.print(" " * (width + 10) + finding.remedy)
    raise typer.Exit(FAILED_CHECK if failed else 0)


class _AtTerminal:
    @contextmanager
    def ask(self, request: str) -> Iterator[asyncio.Event]:
        loop, skipped = asyncio.get_running_loop(), asyncio.Event()

        def read_line() -> None:
            sys.stdin.readline()
            skipped.set()

        err.print(f"{request}, or press Enter to skip it.", style="bold")
        loop.add_reader(sys.stdin, read_line)
        try:
            yield skipped
        finally:
            loop.remove_reader(sys.stdin)

    def tell(self, finding: Finding) -> None:
        err.print(f"  {finding.found}", style=_STYLES[finding.verdict])
