"""Evidence of stiction and backlash."""
