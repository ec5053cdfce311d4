import asyncio

from daq.cli.options import BrokerOption, SecondsOption, StationFile
from daq.supervisor import children
from daq.supervisor.station import load, run_station
from daq.terminal.display import Display


def command(station: StationFile, mqtt: BrokerOption = None, seconds: SecondsOption = None) -> None:
    """Read a station's sources, record them and publish them."""
    loaded = load(station, mqtt)

    async def main() -> None:
        await run_station(station, loaded, Display(as_json=False), children.stop_event(), seconds)

    asyncio.run(main())
