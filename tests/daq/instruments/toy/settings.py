import msgspec

from daq.config.instrument import may_give


class TopSpeedSettings(msgspec.Struct, frozen=True, kw_only=True):
    meter: str
    u_mps: float = 0.05

    def inputs(self):
        return {self.meter: {"fix", "speed"}}

    def resolved(self, folder, sources):
        if not may_give(sources[self.meter], "fix", "speed"):
            raise ValueError(f"the meter {self.meter!r} gives no speed")
        return self
