"""Keeps the paths of released modules importable after the modules have moved."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

# Within `daq`: each old path, and its new one. A module that was split has several.
MOVED = {
    "certificate.accelerometer": "instruments.integrator.certificate",
    "certificate.plots": "plots",
    "certificate.sensor_calibration": "instruments.integrator.certificate_sensor",
    "certificate.speed_meter": "instruments.speed_trap.certificate",
    "certificate.wim_site": "instruments.wim_lane.certificate",
    "cli.accel": "instruments.integrator",
    "cli.accel.guide": "instruments.integrator.guide",
    "cli.accel.saving": "instruments.integrator.saving",
    "cli.accel.shaker": "instruments.integrator.shaker_table",
    "cli.accel.tables": "instruments.integrator.position_table",
    "cli.checks": "checks",
    "cli.checks.broker": "checks.broker",
    "cli.checks.finding": "checks.finding",
    "cli.checks.host": "checks.host",
    "cli.checks.sources": "checks.sources",
    "cli.checks.station": "checks.station",
    "cli.children": "supervisor.children",
    "cli.dashboard": "supervisor.dashboard cli.options",
    "cli.delivery": "delivery cli.options",
    "cli.display": "terminal.display",
    "cli.live": "supervisor.station cli.options",
    "cli.logs": "replay.logs",
    "cli.output": "terminal.output cli.options",
    "cli.plots": "plots",
    "cli.plots.canvas": "plots",
    "cli.plots.reliability": "instruments.wim_lane.plots",
    "cli.plots.runs": "instruments.integrator.plots",
    "cli.plots.studies": "instruments.speed_trap.plots",
    "cli.plots.variogram": "cli.variogram_plot",
    "cli.replay": "replay",
    "cli.replay.derivation": "replay.derivation",
    "cli.replay.playback": "replay.playback",
    "cli.replay.results": "replay.results",
    "cli.replay.sealed": "instruments.speed_trap.sealed",
    "cli.scenes": "demo",
    "cli.scenes.director": "demo.director",
    "cli.scenes.launch": "demo.launch",
    "cli.scenes.options": "demo.options cli.scene_options",
    "cli.scenes.rig": "demo.rig",
    "cli.scenes.road": "demo.road",
    "cli.scenes.stage": "demo.stage",
    "cli.scenes.track": "demo.track",
    "cli.series": "replay.series",
    "cli.traps": "instruments.speed_trap.choice",
    "cli.upstream": "supervisor.forwarder",
    "cli.wim": "instruments.wim_lane",
    "cli.wim.options": "cli.lane_options",
    "cli.wim.passes": "instruments.wim_lane.pre_weighed",
    "cli.wim.report": "instruments.wim_lane.assessment",
    "cli.wim.tables": "instruments.wim_lane.weight_tables",
    "config.accel_calibration": "instruments.integrator.calibration_file",
    "config.integrator": "instruments.integrator.settings",
    "config.speed_trap": "instruments.speed_trap.settings",
    "config.wim_calibration": "instruments.wim_lane.calibration_file",
    "config.wim_lane": "instruments.wim_lane.settings",
    "dashboard.integrator": "instruments.integrator.panel",
    "dashboard.lane": "instruments.wim_lane.panel",
    "dashboard.progress": "instruments.speed_trap.progress",
    "dashboard.trap": "instruments.speed_trap.panel",
    "processor.integrator": "instruments.integrator.instrument",
    "processor.meter_history": "instruments.speed_trap.meter_history",
    "processor.pass_clocks": "instruments.speed_trap.clocks",
    "processor.pass_faults": "instruments.speed_trap.faults",
    "processor.passes": "instruments.speed_trap.passes",
    "processor.reference_speed": "instruments.integrator.reference_speed",
    "processor.speed_trap": "instruments.speed_trap.instrument",
    "processor.speed_trap_flags": "instruments.speed_trap.flags",
    "processor.speed_trap_summary": "instruments.speed_trap.summary",
    "processor.velocity": "instruments.integrator.results",
    "processor.wim_lane": "instruments.wim_lane.instrument",
    "processor.wim_weighings": "instruments.wim_lane.weighings",
}
_PACKAGES = {old.rpartition(".")[0] for old in MOVED} & MOVED.keys()


class Aliases:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(
        self, name: str, _path: object = None, _target: object = None
    ) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package != "daq" or old not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=old in _PACKAGES)  # type: ignore[arg-type]

    def create_module(self, _spec: ModuleSpec) -> None:
        """Python's own empty module will do."""

    def exec_module(self, alias: ModuleType) -> None:
        old = alias.__name__.removeprefix("daq.")
        modules = [importlib.import_module(f"daq.{new}") for new in MOVED[old].split()]
        if len(modules) == 1 and old not in _PACKAGES:
            sys.modules[alias.__name__] = modules[0]
            return
        # An old package gets a copy of the names, since Python will hang its modules on it.
        for module in reversed(modules):
            for name, value in vars(module).items():
                if not name.startswith("_") and not isinstance(value, ModuleType):
                    setattr(alias, name, value)


def install() -> None:
    # First, or a folder that holds only stale bytecode would pass for an old package.
    sys.meta_path.insert(0, Aliases())
