import asyncio
from typing import Annotated

import typer

from daq.checks.station import check_station
from daq.cli.options import FAILED_CHECK, BrokerOption, JsonFlag, StationFile
from daq.supervisor.station import load
from daq.terminal.output import out, print_json

_STYLES = {"ok": "green", "warning": "yellow", "failed": "bold red"}


def command(
    station: StationFile,
    seconds: Annotated[float, typer.Option(min=0.5, max=600, help="How long to listen.")] = 4.0,
    mqtt: BrokerOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Test a station's devices, clock, broker and disk before a drive. Exit 1 if any fails."""
    findings = asyncio.run(check_station(load(station, mqtt), seconds))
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
