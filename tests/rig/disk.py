"""A disk for the guest: the base system, with this checkout installed as the manual says."""

import re
import shutil

from tests.rig import base

PASSWORD = "only-in-the-guest"

_NOT_INSTALLED = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "tests")
# The rig's own part: a GPIO chip and a CAN bus, the agent, and patience with an emulated CPU.
_DEVICES = """#!/bin/sh -e
modprobe gpio-sim
cd /sys/kernel/config/gpio-sim
mkdir -p rig/bank0
echo 32 > rig/bank0/num_lines
echo 1 > rig/live
ip link add can0 type vcan
ip link set can0 up
"""
_AGENT = """[Unit]
After=sys-kernel-config.mount
Before=trackdaq-acquire.service
StartLimitIntervalSec=0
[Service]
ExecStartPre=-/usr/local/bin/rig-devices
ExecStart=/usr/bin/python3 -IS /usr/local/bin/rig-agent
Restart=always
KillMode=process
[Install]
WantedBy=multi-user.target
"""
_SLOW_CPU = "[Service]\nTimeoutStartSec=1200\nEnvironment=TRACKDAQ_DASHBOARD=off\n"
_FILES = {
    "usr/local/bin/rig-devices": _DEVICES,
    "usr/local/bin/rig-agent": (base.HERE / "agent.py").read_text(),
    "etc/systemd/system/rig-agent.service": _AGENT,
    "etc/systemd/system/trackdaq-acquire.service.d/rig.conf": _SLOW_CPU,
    "etc/systemd/system/trackdaq-process.service.d/rig.conf": _SLOW_CPU,
    "etc/systemd/system.conf.d/rig.conf": "[Manager]\nDefaultTimeoutStartSec=600\n",
    "etc/hostname": "rig\n",
    "etc/hosts": "127.0.0.1 localhost rig\n",
}
_FINISH = f"""
echo {PASSWORD} > /etc/trackdaq/password
sed -i '/CHANGE_ME/ {{ s/CHANGE_ME/RIG1/; s/timer/meter/ }}' /etc/udev/rules.d/99-trackdaq.rules
chmod +x /usr/local/bin/rig-devices
systemctl enable rig-agent
systemctl mask apt-daily.timer apt-daily-upgrade.timer e2scrub_reap.service serial-getty@ttyS0
rm -r /wheels /src
"""


def steps_of_the_manual():
    """The shell blocks of docs/deployment.md: those before the reboot, and the one after it."""
    text = (base.REPOSITORY / "docs/deployment.md").read_text()
    *before, after = re.findall(r"(?ms)^```sh\n(.*?)^```", text)
    return before, after


def make(folder, files):
    """Writes disk.img, vmlinuz and initrd.img there. `files` are put in after the installation."""
    root = folder / "root"
    base.run("cp", "-a", "--reflink=auto", base.ROOT, root)
    shutil.copytree(base.REPOSITORY, root / "src", ignore=_NOT_INSTALLED)
    for step in steps_of_the_manual()[0]:
        typed = step.replace("mosquitto_passwd ", f"yes {PASSWORD} | mosquitto_passwd ")
        base.inside(root, f"cd /src\n{typed}", **base.OFFLINE_PIP)
    for name, text in (_FILES | files).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    base.inside(root, _FINISH)
    for name in "vmlinuz", "initrd.img":
        shutil.copy(next((root / "boot").glob(f"{name}-*")), folder / name)
    base.run("mke2fs", "-q", "-t", "ext4", "-d", root, folder / "disk.img", "3G")
    shutil.rmtree(root)
