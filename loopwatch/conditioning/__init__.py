"""From raw events to evenly sampled, usable stretches."""
