"""A receiver and a gate timer on pseudo-terminals, with a pass at 90 km/h every 2.4 seconds."""

import asyncio
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np

from simulators import timers
from simulators.gates import Limits
from simulators.receiver import Receiver
from simulators.terminal import Terminal
from tests.track import LEVEL_AND_PROMPT, drive_through, steady

_SECONDS = 600


@contextmanager
def live_track(folder):
    """Gives the station file. The instruments go on while stations come and go."""
    drive = steady(25, _SECONDS)
    switches = drive_through(drive, [(60 * n, (-1) ** n) for n in range(1, 240)], axles_m=(0,))
    start_ns = (time.time_ns() // 10**8 + 2) * 10**8
    receiver = Receiver(10, "nmea", bias_mps=0.05, white_mps=0.01, correlated_mps=0.0)
    keys = Limits()._asdict() | LEVEL_AND_PROMPT
    station = folder / "track.toml"
    station.write_text(
        'station = { name = "track", simulated = true }\n'
        f'sources.meter = {{ driver = "gnss", port = "{folder}/meter", baud = 115200 }}\n'
        f'sources.timer = {{ driver = "alge", port = "{folder}/timer", sync_accuracy_s = 0.001 }}\n'
        '[speed_traps.main]\nmeter = "meter"\ngates = ["timer:0", "timer:1"]\n'
        + "".join(f"{key} = {value}\n" for key, value in keys.items())
    )
    with Terminal(folder / "meter") as meter, Terminal(folder / "timer") as timer:

        async def play():
            fixes = receiver.transmissions(drive, start_ns, np.random.default_rng(0))
            edges = timers.alge_timer(switches, start_ns)
            with suppress(asyncio.CancelledError):
                await asyncio.gather(meter.play(fixes, start_ns), timer.play(edges, start_ns))

        loop = asyncio.new_event_loop()
        playing = loop.create_task(play())
        thread = threading.Thread(target=loop.run_until_complete, args=[playing])
        thread.start()
        try:
            yield station
        finally:
            loop.call_soon_threadsafe(playing.cancel)
            thread.join()
            loop.close()
