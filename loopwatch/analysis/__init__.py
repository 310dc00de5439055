"""Arrays in, frozen results out, no I/O: oscillation, valve, performance and plant-wide methods."""
