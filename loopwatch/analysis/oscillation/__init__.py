"""Whether a signal oscillates, when, and with what period and amplitude."""
