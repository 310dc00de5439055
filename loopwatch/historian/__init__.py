"""Read-only sources of plant data, behind one small protocol."""
