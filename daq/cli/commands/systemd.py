from daq.cli.options import ForceFlag, OutOption
from daq.cli.shipped import shipped, write_out
from daq.terminal.output import out


def command(folder: OutOption, force: ForceFlag = False) -> None:
    """Write the systemd units, and the sample files for mosquitto, chrony and udev."""
    write_out(shipped("systemd"), folder, force)
    out.print("Nothing is installed yet. `trackdaq docs deployment` says where each one goes.")
