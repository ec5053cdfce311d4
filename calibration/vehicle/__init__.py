"""Acceleration, braking and coast-down tests, from any source of speed."""
