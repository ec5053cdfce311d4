"""Drivers from another package. Only their settings are used."""

from drivers.source import Source


class Radar(Source, frozen=True, kw_only=True, tag="radar"):
    def gives(self):
        return frozenset({"speed"})


class OldRadar(Source, frozen=True, kw_only=True, tag="old_radar"):
    """It does not say what it gives."""
