"""A car that accelerates, brakes and coasts, and the logger that rides in it."""
