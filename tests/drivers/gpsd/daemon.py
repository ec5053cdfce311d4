"""The real gpsd on a free port of the loopback interface, reading a pseudo-terminal."""

import os
import socket
import subprocess
from contextlib import contextmanager


@contextmanager
def gpsd(program, terminal):
    """Gives its port, on which it may not be listening yet."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    # It exports its fixes to shared memory, which must not be that of the system's own gpsd.
    key = hex(0x4770_0000 + port)
    argv = program, "-N", "-n", "-b", "-S", str(port), os.path.realpath(terminal.path)
    environment = os.environ | {"GPSD_SHM_KEY": key}
    with subprocess.Popen(argv, env=environment, stderr=subprocess.DEVNULL) as process:
        try:
            yield port
        finally:
            process.kill()
            subprocess.run(["ipcrm", "-M", key], stderr=subprocess.DEVNULL, check=False)
