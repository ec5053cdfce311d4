"""What people and programs read on standard output and standard error."""
