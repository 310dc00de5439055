"""Which signals share an oscillation, and which of them it reaches first."""
