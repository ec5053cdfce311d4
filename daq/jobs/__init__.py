"""Jobs and exclusions, as they follow from the operator's marks. No I/O and no clock."""
