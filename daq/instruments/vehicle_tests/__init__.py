"""Acceleration, braking and coast-down: three instruments that share one engine."""
