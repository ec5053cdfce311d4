"""What `assess`, `calibrate wim` and `report` share: weights, and the passes they belong to."""
