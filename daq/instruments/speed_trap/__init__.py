"""The speed trap: a meter's error against the time between two gates."""
