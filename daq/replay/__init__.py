"""Files and recordings through the processor, at full speed and with no broker."""
