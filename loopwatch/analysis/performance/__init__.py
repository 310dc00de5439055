"""How well a loop holds its setpoint, and at what cost in valve travel."""
