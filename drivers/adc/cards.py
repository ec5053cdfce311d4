"""Converters behind a vendor's library: NI-DAQmx tasks and PortAudio inputs.

Their reads block, so each runs in a thread, which stamps a block as soon as it has it.
"""

import asyncio
import itertools
import threading
from collections.abc import AsyncGenerator, Generator, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Literal

import numpy as np

from drivers.adc.decoder import LIVE_BLOCK_S
from drivers.adc.frames import Frame
from drivers.errors import InputError, import_extra
from drivers.host_clock import arrived
from drivers.source import Chunk, Health

SOUND_DEVICES = Path("/dev/snd")

_QUEUE_FRAMES = 500  # ten seconds
_NI_OVERRUNS = (-200279, -200361)  # the host's buffer, and the device's memory
_NI_UNSUPPORTED_VALUE = -200077
_NI_TERMINALS = {
    "rse": "RSE",
    "nrse": "NRSE",
    "differential": "DIFF",
    "pseudodifferential": "PSEUDO_DIFF",
}
_NI_BUFFER_S = 5
_NI_TIMEOUT_S = 2.0

Frames = Generator[Frame, None, None]
Terminals = Literal["rse", "nrse", "differential", "pseudodifferential"]


def ni_frames(
    physical_channels: str, rate_hz: float, range_v: float, terminals: Terminals | None = None
) -> Frames:
    """Samples are in volts.

    NI's own default makes ai0 to ai7 of a multiplexed card differential, against ai8 to ai15. So
    unless `terminals` says otherwise, inputs are single-ended wherever the device has such.
    """
    nidaqmx = import_extra("nidaqmx", "ni")
    configurations = nidaqmx.constants.TerminalConfiguration
    choices = [_NI_TERMINALS[terminals]] if terminals else ["RSE", "DEFAULT"]
    try:
        for choice in choices:
            with nidaqmx.Task() as task:
                try:
                    task.ai_channels.add_ai_voltage_chan(
                        physical_channels,
                        terminal_config=configurations[choice],
                        min_val=-range_v,
                        max_val=range_v,
                    )
                    rate_hz, channel_delay_s = _ni_start(nidaqmx, task, rate_hz)
                except nidaqmx.errors.DaqError as error:
                    if error.error_code != _NI_UNSUPPORTED_VALUE or choice == choices[-1]:
                        raise
                    continue
                yield from _ni_read(nidaqmx, task, rate_hz, range_v, channel_delay_s)
    except (nidaqmx.errors.DaqNotFoundError, nidaqmx.errors.DaqNotSupportedError) as error:
        cause = "NI's driver is not installed"
        raise InputError("nidaqmx", cause, "Run: python -m nidaqmx installdriver") from error
    except nidaqmx.errors.Error as error:
        # The lines after the first name the setting at fault, and the values that it may have.
        lines = [line for line in str(error).splitlines() if line and not line.startswith("Task")]
        raise OSError(f"{physical_channels}: {' '.join(lines)}") from error


def _ni_start(nidaqmx: Any, task: Any, rate_hz: float) -> tuple[float, float]:
    """The nearest rate that the device can make, and the time from one channel to the next."""
    task.timing.cfg_samp_clk_timing(
        rate_hz,
        sample_mode=nidaqmx.constants.AcquisitionType.CONTINUOUS,
        samps_per_chan=round(_NI_BUFFER_S * rate_hz),
    )
    rate_hz, convert_hz = float(task.timing.samp_clk_rate), 0.0
    with suppress(nidaqmx.errors.DaqError):  # a device that samples all at once has no such clock
        convert_hz = float(task.timing.ai_conv_rate)
    task.start()
    return rate_hz, 1 / convert_hz if convert_hz > rate_hz else 0.0


def _ni_read(nidaqmx: Any, task: Any, rate_hz: float, range_v: float, delay_s: float) -> Frames:
    scans = max(1, int(LIVE_BLOCK_S * rate_hz))
    first, overrun = 0, False
    while True:
        try:
            volts = task.read(scans, timeout=_NI_TIMEOUT_S)
        except nidaqmx.errors.DaqError as error:
            if error.error_code not in _NI_OVERRUNS:
                raise
            task.stop()
            task.start()
            overrun = True
            continue
        samples = np.array(volts, np.float32).reshape(-1, scans).T
        yield Frame(samples, first, rate_hz, (-range_v, range_v), overrun, channel_delay_s=delay_s)
        first, overrun = first + scans, False


class _SoundCards:
    """PortAudio lists the cards once. To list them again it must restart, which ends every stream.

    So after a failure it restarts as soon as no stream is open, and if the kernel has a new card,
    the open streams are asked to close for that.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._open, self._failed = 0, False
        self._listed: set[object] | None = None  # the kernel's cards, when PortAudio listed them
        self.must_close = False

    @contextmanager
    def stream(self, sounddevice: Any, **settings: object) -> Iterator[Any]:
        with self._lock:
            if self._failed and not self._open:
                sounddevice._terminate()  # noqa: SLF001 - the package has no public way
                sounddevice._initialize()  # noqa: SLF001
                self._failed, self._listed, self.must_close = False, None, False
            if self._listed is None:
                self._listed = _kernel_cards()
            self._open += 1
        try:
            with sounddevice.InputStream(**settings) as stream:
                yield stream
        except (sounddevice.PortAudioError, ValueError):
            self._failed = True
            self.must_close = not _kernel_cards() <= (self._listed or set())
            raise
        finally:
            with self._lock:
                self._open -= 1


def _kernel_cards() -> set[object]:
    """A card that is plugged in again has a new device file, even if its name is the same."""
    found: set[object] = set()
    for path in SOUND_DEVICES.glob("pcm*c"):
        with suppress(OSError):
            found.add((path.name, path.stat().st_ino))
    return found


_SOUND_CARDS = _SoundCards()


def audio_frames(device: str, channels: int, rate_hz: float) -> Frames:
    """Samples are 16-bit counts."""
    try:
        sounddevice = import_extra("sounddevice", "audio")
    except OSError as error:
        remedy = "Install it; on Debian, the package is libportaudio2."
        raise InputError("sounddevice", "the PortAudio library is missing", remedy) from error
    scans = max(1, int(LIVE_BLOCK_S * rate_hz))
    settings = {"channels": channels, "samplerate": rate_hz, "dtype": "int16", "latency": 0.2}
    try:
        with _SOUND_CARDS.stream(sounddevice, device=device, **settings) as stream:
            for first in itertools.count(0, scans):
                if _SOUND_CARDS.must_close:
                    raise OSError(f"audio input {device!r} was closed, to look for a new card")
                samples, overrun = stream.read(scans)
                yield Frame(samples, first, float(stream.samplerate), (-32768, 32767), overrun)
    except (sounddevice.PortAudioError, ValueError) as error:
        raise OSError(f"audio input {device!r}: {error}") from error


async def in_thread(frames: Frames, health: Health) -> AsyncGenerator[Chunk, None]:
    loop = asyncio.get_running_loop()
    queue: asyncio.Queue[Chunk | None] = asyncio.Queue()
    stop = threading.Event()

    def put(chunk: Chunk) -> None:
        if queue.qsize() < _QUEUE_FRAMES:
            queue.put_nowait(chunk)
        else:
            health.count("dropped_frames")  # the next frame's counter shows the gap

    def work() -> None:
        with closing(frames):
            for frame in frames:
                loop.call_soon_threadsafe(put, arrived(frame.encode()))
                if stop.is_set():
                    return

    worker = loop.run_in_executor(None, work)
    worker.add_done_callback(lambda _: queue.put_nowait(None))
    try:
        while chunk := await queue.get():
            yield chunk
        worker.result()
    finally:
        stop.set()
        await asyncio.gather(worker, return_exceptions=True)  # the device is free again
