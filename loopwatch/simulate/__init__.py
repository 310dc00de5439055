"""The demo: a small solvent plant whose faults start, grow, spread and get repaired."""
