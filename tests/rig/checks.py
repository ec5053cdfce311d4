"""The station under a real kernel and systemd, in an emulated PC. Run it with `make rig`.

The checks share one guest, and run in this order. They show behaviour, not latency.
"""

import os
import random
import shutil
import time

import pytest

from drivers.utc import NS, Utc
from tests.rig import base, disk
from tests.rig.guest import CLOCK_SLOW_S, Guest, wait_for
from tests.rig.station import FILES, FORCE, SPARE_LINE, UNKNOWN, Station

POWER_CUTS = int(os.environ.get("CUTS") or 10)

pytestmark = pytest.mark.timeout(7200)


@pytest.fixture(scope="module")
def guest(tmp_path_factory):
    for program in "qemu-system-x86_64", "mmdebstrap", "mke2fs", "gcc", "make":
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed; see docs/rig.md")
    if os.geteuid():
        pytest.skip("building the guest needs root")
    if not base.debian_sources():
        pytest.skip("this host's apt has no source of Debian 12")
    base.build()
    folder = tmp_path_factory.mktemp("rig")
    disk.make(folder, FILES)
    guest = Guest(folder)
    try:
        guest.switch_on()
        yield guest
    finally:
        guest.cut_power()
        (folder / "disk.img").unlink()


@pytest.fixture(scope="module")
def station(guest):
    _, enable, _ = disk.steps_of_the_manual()[1].splitlines()
    guest.shell(f"{enable}; sync")
    station = Station(guest)
    station.wait_until_up()
    return station


def assert_a_pass_is_right(station, during=None):
    with station.listening("main/pass") as heard:
        since_ns = time.time_ns() - NS  # after a broken connection, an earlier pass may come again
        slowest_mps, fastest_mps = (during or station.drive_by)()
        result = heard(1, lambda result: Utc.parse(result["utc"]) > since_ns)[0]
    assert result["valid"], result["reason"]
    reference = result["v_ref"]
    assert slowest_mps - reference["U"] < reference["value"] < fastest_mps + reference["U"]
    return result


def assert_on_utc(record, between_ns, guest):
    """Its time, which lies between two of the guest's monotonic clock, is as good as it says."""
    offset_ns, slack_ns = guest.utc_offset_ns()
    slack_ns += 2 * record["u_time_s"] * NS
    assert (
        between_ns[0] - slack_ns < Utc.parse(record["utc"]) - offset_ns < between_ns[1] + slack_ns
    )


def an_edge(station):
    with station.listening("cells/edge") as heard:
        between_ns, _ = station.guest.call(
            "switch", [(0, SPARE_LINE, True), (0.1, SPARE_LINE, False)]
        )
        return heard(2)[0], between_ns


def test_check_finds_the_devices_and_names_a_can_interface_that_is_down(guest):
    check = disk.steps_of_the_manual()[1].splitlines()[0]
    wait_for(lambda: guest.shell("ls /dev/trackdaq/meter", status=None), "the receiver")
    guest.shell("ip link set can0 down")
    printed = " ".join(guest.shell(f"COLUMNS=300 {check} 2>&1 < /dev/null", status=1).split())
    guest.shell("ip link set can0 up")
    print(printed)
    assert "can0 is down" in printed and "ip link set can0 up" in printed
    assert "fixes at" in printed and "Permission" not in printed


def test_a_wrong_real_time_clock_is_overruled_and_reported(station, guest):
    assert time.time() - int(guest.shell("date +%s")) > CLOCK_SLOW_S - 10
    status = station.status("acquire", lambda status: "disagrees" in " ".join(status["warnings"]))
    assert status["time_from"] == "receiver messages"
    assert_on_utc(*an_edge(station), guest)


def test_kernel_gpio_gives_a_pass(station):
    assert_a_pass_is_right(station)


def test_a_stall_loses_no_pass(station):
    def stalled_at_the_gates():
        with station.stalled():
            return station.drive_by()

    assert_a_pass_is_right(station, stalled_at_the_gates)


def test_edges_that_outrun_the_queue_are_counted_exactly(station, guest):
    def counts(status):
        return status["sent"].get("edge", 0), status["counters"].get("lost_edges", 0)

    read, lost = counts(station.status("cells"))
    with station.stalled():
        guest.call("switch", [(0, SPARE_LINE, number % 2 == 0) for number in range(1100)])
    after = counts(station.status("cells", lambda status: counts(status)[0] >= read + 1024))
    assert after == (read + 1024, lost + 76)


def assert_a_frame_is_on_utc(station, guest):
    station.bus_status()
    with station.listening("imu/acceleration") as heard:
        between_ns = guest.call("send_frames", FORCE, 100, 1)
        [record] = heard(1)
    assert record["forward_mps2"] == [1.0]
    assert_on_utc(record, between_ns, guest)


def test_socketcan_stamps_are_on_utc_and_not_on_the_systems_clock(station, guest):
    assert_a_frame_is_on_utc(station, guest)


def test_setting_the_systems_clock_moves_no_stamp_and_the_processor_follows(station, guest):
    set_s = int(guest.shell(f"date -s '+{CLOCK_SLOW_S // 2} seconds' +%s"))
    station.status("process", lambda status: Utc.parse(status["utc"]) > set_s * NS)
    assert int(guest.shell("date +%s")) < set_s + CLOCK_SLOW_S // 2  # it did not just wait for that
    assert_a_frame_is_on_utc(station, guest)
    assert_on_utc(*an_edge(station), guest)


@pytest.mark.parametrize(("burst", "overflows"), [(5000, False), (24_000, True)])
def test_every_frame_of_a_burst_is_read_or_counted_as_dropped(station, guest, burst, overflows):
    def counts(status):
        return [status["counters"].get(name, 0) for name in ("frames", "dropped_frames")]

    read, dropped = counts(station.bus_status())
    with station.listening("imu/acceleration") as heard:
        with station.stalled():
            guest.call("send_frames", UNKNOWN, 0, burst)
        after = counts(station.bus_status(lambda s: sum(counts(s)) >= read + dropped + burst))
        guest.call("send_frames", FORCE, 100, 1)
        [record] = heard(1)
    print(f"{after[0] - read} read, {after[1] - dropped} dropped")
    assert sum(after) == read + dropped + burst
    assert (after[1] > dropped, "gap" in record["flags"]) == (overflows, overflows)


def test_a_can_interface_that_is_down_stays_lost_until_it_is_up(station, guest):
    guest.shell("ip link set can0 down")
    assert "can0 is down" in station.status("imu", states=["lost"])["message"]
    with station.listening("imu/status") as heard:
        assert {status["state"] for status in heard(24)} == {"lost"}  # through several retries
    guest.shell("ip link set can0 up")
    assert station.bus_status()["counters"]["disconnections"] == 1


def test_the_unit_brings_a_can_adapter_up_when_it_appears(guest):
    """The kernel's slcan driver, on a port that leads nowhere, has a bit rate like any adapter."""
    guest.shell("systemctl enable trackdaq-can@can1; modprobe slcan")
    daemon = guest.shell("slcand -F /dev/ttyS1 > /dev/null 2>&1 & echo $!")
    try:
        wait_for(lambda: ",UP" in guest.shell("ip link show can1", status=None), "can1", 240)
        details = guest.shell("ip -details link show can1")
    finally:
        print(guest.shell(f"journalctl -u trackdaq-can@can1; kill {daemon}", status=None))
    assert "bitrate 500000" in details and "LISTEN-ONLY" in details


def test_the_unit_makes_a_pulse_device_of_a_serial_port(guest):
    guest.shell("systemctl start trackdaq-pps@ttyS1")
    try:
        wait_for(lambda: guest.shell("ls /dev/trackdaq/pps", status=None), "the device", 240)
        assert guest.shell("cat /sys/class/pps/pps0/path").strip() == "/dev/ttyS1"
    finally:
        print(guest.shell("journalctl -u trackdaq-pps@ttyS1; systemctl stop trackdaq-pps@ttyS1"))


def test_a_receiver_on_its_own_usb_port_gets_no_echo(guest):
    """The kernel's serial gadget has u-blox's vendor number. Its far end is ttyGS0."""
    guest.shell("modprobe dummy_hcd; modprobe g_serial idVendor=0x1546")
    try:
        wait_for(lambda: guest.shell("ls /dev/ttyACM0", status=None), "the port", 240)
        guest.shell("udevadm settle; stty -F /dev/ttyGS0 raw -echo")
        heard = guest.shell(
            "exec 3<> /dev/ttyGS0 4< /dev/ttyACM0; sleep 2; echo fix >&3; timeout 60 head -c 4 <&4;"
            "timeout 5 cat <&3 || true"
        )
    finally:
        guest.shell("rmmod g_serial dummy_hcd")
    assert heard == "fix\n"


def start_pulse(guest, settings):
    offset_ns, _ = guest.utc_offset_ns()
    second_ns = (time.time_ns() // NS + 1) * NS
    guest.shell(
        f"rmmod rig_pulse || true; modprobe rig_pulse first_ns={second_ns - offset_ns} {settings}"
    )


def test_a_pulse_of_the_wrong_period_is_refused(station, guest):
    start_pulse(guest, "period_ns=1024000000")
    status = station.status("acquire", lambda status: "every 1.02" in " ".join(status["warnings"]))
    assert status["time_from"] == "receiver messages"


def test_an_inverted_pulse_sets_the_clock_by_its_leading_edge(station, guest):
    start_pulse(guest, "inverted=1")
    station.status("acquire", lambda status: status["time_from"] == "pps")
    edge, between_ns = an_edge(station)
    print(f"u = {edge['u_time_s'] * 1e3:.1f} ms")
    assert edge["u_time_s"] < 0.04  # the other edge is 0.1 s away
    assert_on_utc(edge, between_ns, guest)


def test_a_receiver_that_is_plugged_in_again_gives_passes(station, guest):
    guest.unplug_receiver()
    fixes = station.status("meter", states=["lost"])["sent"]["fix"]
    guest.plug_receiver_in()
    station.status("meter", lambda status: status["sent"]["fix"] > fixes + 50)
    assert_a_pass_is_right(station)


def test_the_watchdog_restarts_a_half_that_hangs(station, guest):
    boot = station.status("meter")["boot"]
    guest.shell("systemctl kill --kill-whom=main -s STOP trackdaq-acquire")
    wait_for(lambda: "Watchdog timeout" in guest.shell("journalctl -u trackdaq-acquire"), "systemd")
    station.status("meter", lambda status: status["boot"] != boot)
    station.wait_until_up()
    assert_a_pass_is_right(station)


def test_a_sound_card_that_comes_late_is_recorded_bit_for_bit(station, guest, offline, tmp_path):
    pattern = r"b''.join(n.to_bytes(2, 'little') for n in range(1, 32001)) * 200"
    guest.shell(f"""python3 -c "open('/run/ramp', 'wb').write({pattern})" """)
    before = station.recordings()
    station.restart_acquire("audio.toml")
    try:
        station.status("strips", states=["lost"])
        play = "aplay -D hw:0,0 -f S16_LE -c 2 -r 8000 -B 2000000 /run/ramp"
        # PortAudio opens every device while it lists them, which can turn the player away.
        insist = f"for try in $(seq 20); do {play} && break; sleep 0.2; done"
        guest.shell(f"modprobe snd-aloop; udevadm settle; ({insist}) > /run/played 2>&1 &")
        before_stall = station.status("strips", lambda s: s["sent"].get("waveform", 0) > 500)
        with station.stalled():
            time.sleep(3)
        sent = station.status("strips")["sent"]["waveform"]
        after_stall = station.status("strips", lambda s: s["sent"]["waveform"] > sent + 400)
        [name] = station.recordings() - before
    finally:
        station.restart_acquire("track.toml")
        station.wait_until_up()
    records = offline.lines("decode", station.fetch([name], tmp_path) / name)
    blocks = [record["samples"] for record in records if record["kind"] == "waveform"]
    exact = [
        all(right == left + 1 for left, right in zip(*block, strict=True))
        and all(
            (later - left) % 32000 == 2 for left, later in zip(block[0], block[0][1:], strict=False)
        )
        for block in blocks
    ]
    counters = after_stall["counters"]
    print(f"{sum(exact)} of {len(blocks)} blocks are exact; {counters}")
    print(guest.shell("cat /run/played"))
    assert sum(exact) > 0.8 * len(blocks) > 300  # the player starts later, and may be starved
    assert counters["overruns"] > before_stall["counters"].get("overruns", 0)
    assert "silent_losses" not in counters


@pytest.mark.parametrize("cut", range(1, POWER_CUTS + 1))
def test_after_a_power_cut_it_comes_back_and_the_recording_verifies(
    station, guest, offline, tmp_path, cut
):
    result = assert_a_pass_is_right(station)
    guest.call("send_frames", FORCE, 100, 20)
    time.sleep(random.Random(cut).uniform(0, 4))
    names = station.recordings()
    guest.cut_power()
    guest.switch_on()
    station.wait_until_up()
    print(station.status("process")["warnings"])
    folder = station.fetch(names, tmp_path)
    print(offline("verify", folder).stdout)
    assert result["utc"] in {each["utc"] for each in offline.lines("replay", folder, "--json")}


def test_at_last_it_stops_cleanly_and_everything_verifies(station, guest, offline, tmp_path):
    assert_a_pass_is_right(station)
    guest.shell("systemctl stop trackdaq-process trackdaq-acquire")
    assert "trackdaq" not in guest.shell("systemctl --failed")
    print(offline("verify", station.fetch(station.recordings(), tmp_path)).stdout)
