"""A running gpsd as a source of fixes, and of a pulse for the host's clock."""
