import asyncio

from daq.cli.options import BrokerOption, DashboardOption, JsonFlag, SecondsOption, StationFile
from daq.supervisor import children
from daq.supervisor.dashboard import served
from daq.supervisor.station import load, run_station
from daq.terminal.display import Display


def command(
    station: StationFile,
    as_json: JsonFlag = False,
    mqtt: BrokerOption = None,
    dashboard: DashboardOption = None,
    seconds: SecondsOption = None,
) -> None:
    """Run all of a station on this PC, until Ctrl-C. Files play in real time."""
    loaded = load(station, mqtt)

    async def main() -> None:
        await run_station(
            station,
            loaded,
            Display(as_json),
            children.stop_event(),
            seconds,
            process=True,
            beside=lambda broker: served(station, broker, dashboard),
        )

    asyncio.run(main())
