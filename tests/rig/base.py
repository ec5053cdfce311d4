"""The guest's base system: Debian 12, the kernel modules that it lacks, and our libraries.

Building it takes minutes, so it is kept in the user's cache. Each part is built again only when
what it is made from has changed. Packages come from wherever this host's apt and pip get theirs.
"""

import hashlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

HERE = Path(__file__).parent
REPOSITORY = HERE.parent.parent
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "trackdaq-rig"
ROOT = CACHE / "root"
OFFLINE_PIP = {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": "/wheels"}

_SUITE = "bookworm"
_PACKAGES = (
    "systemd,systemd-sysv,udev,dbus,kmod,linux-image-amd64,initramfs-tools,python3,python3-venv,"
    "chrony,mosquitto,mosquitto-clients,can-utils,gpiod,iproute2,procps,openssl,e2fsprogs,"
    "libportaudio2,alsa-utils"
)
_UNUSED_DRIVERS = ("gpu", "infiniband", "media", "net/ethernet", "net/wireless", "scsi")
_INITRAMFS = "virtio_pci virtio_blk ext4 crc32c_generic"
_KERNEL_FILES = ("drivers/gpio/gpio-sim.c", "drivers/gpio/gpiolib.h", "kernel/irq/irq_sim.c")


def run(*argv, **options):
    """The output of a command. If it fails, so does the caller, with all that it said."""
    done = subprocess.run(list(map(str, argv)), capture_output=True, text=True, **options)
    if done.returncode:
        raise RuntimeError(f"{argv[0]} failed:\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}")
    return done.stdout


def inside(root, script, **variables):
    """Runs a shell script in a guest's tree, with none of the host's environment."""
    environment = {"PATH": "/usr/sbin:/usr/bin", "LANG": "C.UTF-8", **variables}
    return run(shutil.which("chroot"), root, "sh", "-ec", script, env=environment)


def build():
    CACHE.mkdir(parents=True, exist_ok=True)
    if _is_stale("debian", _PACKAGES):
        for stamp in CACHE.glob("*.stamp"):
            stamp.unlink()
    parts = (
        ("debian", _PACKAGES, _install_debian),
        ("modules", (HERE / "rig_pulse.c").read_text(), _build_modules),
        ("libraries", " ".join(_requirements()), _install_libraries),
    )
    for name, recipe, make in parts:
        if _is_stale(name, recipe):
            print(f"Building the guest's {name} in {CACHE} ...", file=sys.stderr)
            make()
            (CACHE / f"{name}.stamp").write_text(_digest(recipe))


def _digest(recipe):
    return hashlib.sha256(recipe.encode()).hexdigest()


def _is_stale(name, recipe):
    stamp = CACHE / f"{name}.stamp"
    return not stamp.exists() or stamp.read_text() != _digest(recipe)


def debian_sources():
    """The host's own sources of Debian 12, as lines of a sources.list."""
    form = "deb $(REPO_URI) $(RELEASE) main"
    lines = run("apt-get", "indextargets", "--format", form, "Origin: Debian", "Component: main")
    return sorted({line for line in lines.splitlines() if f" {_SUITE}" in line})


def _install_debian():
    shutil.rmtree(ROOT, ignore_errors=True)
    how_to_fetch = re.findall(r"(?m)^Acquire::(?:http|Check).*;$", run("apt-config", "dump"))
    unused = [f"/lib/modules/*/kernel/drivers/{name}/*" for name in _UNUSED_DRIVERS]
    settings = '"$1"/etc/initramfs-tools'
    run(
        *("unshare", "--mount", "mmdebstrap", "--variant=minbase", f"--include={_PACKAGES}"),
        *(f"--aptopt={line}" for line in how_to_fetch),
        *(f"--dpkgopt=path-exclude={path}" for path in (*unused, "/usr/share/locale/*")),
        f"--essential-hook=mkdir -p {settings}/conf.d",
        f"--essential-hook=echo MODULES=list > {settings}/conf.d/rig",
        f"--customize-hook=printf '%s\\n' {_INITRAMFS} >> {settings}/modules",
        '--customize-hook=chroot "$1" update-initramfs -u',
        *(_SUITE, ROOT, *debian_sources()),
    )


def _build_modules():
    """Debian's kernel has no simulated GPIO chip, so that is built from the kernel's source."""
    [release] = (folder.name for folder in (ROOT / "lib/modules").iterdir())
    version = inside(ROOT, f"dpkg-query -W -f '${{Version}}' linux-image-{release}")
    series, common = ".".join(release.split(".")[:2]), release.replace("amd64", "common")
    packages = (f"source-{series}", f"kbuild-{series}", f"headers-{release}", f"headers-{common}")
    with tempfile.TemporaryDirectory(dir=CACHE) as name:
        folder = Path(name)
        run("apt-get", "download", *(f"linux-{each}={version}" for each in packages), cwd=folder)
        for package in folder.glob("*.deb"):
            run("dpkg", "-x", package, folder)
        sources, work = folder / "usr/src", folder / "work"
        work.mkdir()
        run(
            *("tar", "-xf", sources / f"linux-source-{series}.tar.xz", "-C", work),
            *("--occurrence", "--transform=s,.*/,,"),
            *(f"linux-source-{series}/{path}" for path in _KERNEL_FILES),
        )
        _make_loadable(work / "irq_sim.c")
        shutil.copy(HERE / "rig_pulse.c", work)
        (work / "Makefile").write_text("obj-m := irq_sim.o gpio-sim.o rig_pulse.o\n")
        headers = sources / f"linux-headers-{release}"
        (headers / "Makefile").write_text(f"include {sources}/linux-headers-{common}/Makefile\n")
        run("make", "-C", headers, f"M={work}", "modules")
        (extra := ROOT / "lib/modules" / release / "extra").mkdir(exist_ok=True)
        for module in work.glob("*.ko"):
            shutil.copy(module, extra)
    inside(ROOT, f"depmod {release}")


def _make_loadable(path):
    """It is written to be built into the kernel, and uses a call that modules cannot."""
    text = path.read_text().replace(
        "handle_simple_irq(irq_to_desc(irqnum))", "generic_handle_irq(irqnum)"
    )
    path.write_text(f'#include <linux/module.h>\n{text}\nMODULE_LICENSE("GPL");\n')


def _requirements():
    settings = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())
    project, extras = settings["project"], settings["project"]["optional-dependencies"]
    building = settings["build-system"]["requires"]
    return [*project["dependencies"], *extras["gpio"], *extras["audio"], *building]


def _install_libraries():
    """The host's pip fetches them, so the guest's tree needs no network either."""
    run(
        *(sys.executable, "-m", "pip", "download", "--python-version=3.11", "--only-binary=:all:"),
        *("--dest", ROOT / "wheels", *_requirements()),
    )
    install = shlex.join(["/opt/trackdaq/bin/pip", "install", *_requirements()])
    inside(ROOT, f"python3 -m venv /opt/trackdaq; {install}", **OFFLINE_PIP)
