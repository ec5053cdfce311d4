"""What `calibrate accel` and `calibrate shaker` read and write."""
