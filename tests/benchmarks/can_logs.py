"""CAN logs to records, beside python-can with cantools decoding every frame that the DBC knows.

python -m tests.benchmarks.can_logs

Both sides run in this process, in turn, nine times. The pair with the median ratio of CPU times
counts. Loading the DBC file is left out on both. python-can writes the RAV4's log in other formats.
"""

import tempfile
import time
from pathlib import Path

import can
import cantools

from drivers.source import Health, decode_file
from tests.drivers.motion.feeding import source_of

VEHICLE = Path(__file__).parents[3] / "shared/data/vehicle"
WHEELS = [f"WHEEL_SPEEDS.WHEEL_SPEED_{wheel}" for wheel in ("FL", "FR", "RL", "RR")]
RAV4 = f"""
acceleration = {{forward = "-KINEMATICS.ACCEL_X", left = "KINEMATICS.ACCEL_Y"}}
angular_rate.left = "KINEMATICS.YAW_RATE"
speed = {{value = {WHEELS}, valid = {[f"!{wheel}_FAULT" for wheel in WHEELS]}}}
"""
CANEDGE = """
speed = {value = "gnss_speed.Speed", valid = "gnss_speed.SpeedValid"}
acceleration.forward = "gnss_imu.AccelerationX"
acceleration.left = "gnss_imu.AccelerationY"
acceleration.up = "gnss_imu.AccelerationZ"
"""


def peer(path, database):
    messages, frames = {message.frame_id: message for message in database.messages}, 0
    with can.LogReader(path) as reader:
        for frame in reader:
            frames += 1
            if message := messages.get(frame.arbitration_id):
                try:  # noqa: SIM105 - a context manager for each frame would slow the peer
                    message.decode(frame.data)
                except cantools.database.DecodeError:
                    pass
    return frames


def ours(source):
    health = Health()
    for _ in decode_file(source, health):
        pass
    return health.counters["frames"], health.counters["samples"]


def timed(work, *arguments):
    start_s = time.process_time()
    outcome = work(*arguments)
    return time.process_time() - start_s, outcome


def compare(name, path, dbc, mapping):
    source = source_of("can", f"file = '{path}'\ndbc = '{dbc}'\n{mapping}")
    database = cantools.database.load_file(dbc, strict=False)
    rounds = [(timed(ours, source), timed(peer, path, database)) for _ in range(9)]
    rounds.sort(key=lambda pair: pair[0][0] / pair[1][0])
    (our_s, (frames, samples)), (peer_s, peer_frames) = rounds[4]
    assert frames == peer_frames
    print(
        f"{name}, {frames:,} frames, {samples:,} samples: {our_s / frames * 1e6:.1f} us a frame, "
        f"python-can with cantools {peer_s / frames * 1e6:.1f}; "
        f"ratio {our_s / peer_s:.2f}, target at most 2"
    )


def main(folder):
    log, dbc = VEHICLE / "comma2k19/rav4.candump.log", VEHICLE / "comma2k19/toyota_2017.dbc"
    compare("RAV4, candump", log, dbc, RAV4)
    for suffix in ("asc", "blf", "trc"):
        with can.LogReader(log) as reader, can.Logger(folder / f"rav4.{suffix}") as writer:
            for frame in reader:
                frame.channel = 0
                writer.on_message_received(frame)
        compare(f"RAV4, {suffix.upper()}", folder / f"rav4.{suffix}", dbc, RAV4)
    for name, file in (("candump", "drive_a.candump.log"), ("MF4", "drive_a.MF4")):
        edge = VEHICLE / "canedge"
        compare(f"CANedge, {name}", edge / file, edge / "canmod-gps.dbc", CANEDGE)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
