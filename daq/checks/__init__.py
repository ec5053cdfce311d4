"""What `check` tests. Each finding says how to mend it."""
