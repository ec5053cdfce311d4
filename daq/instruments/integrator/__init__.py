"""The integrator: an accelerometer's readings, integrated to a speed."""
