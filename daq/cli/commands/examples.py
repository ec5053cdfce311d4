from daq.cli.options import ForceFlag, OutOption
from daq.cli.shipped import shipped, write_out
from daq.demo.example_logs import example_logs
from daq.terminal.output import out


def command(folder: OutOption, force: ForceFlag = False) -> None:
    """Write the example files, and the simulated logs that the tutorial uses."""
    write_out(shipped("examples") | example_logs(), folder, force)
    out.print("`trackdaq docs tutorial` leads from these to a certificate.")
