"""The service that joins drivers and mathematics."""

from daq import aliases

aliases.install()
