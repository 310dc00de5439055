"""Gains and dynamics from closed-loop data, with their uncertainty."""
