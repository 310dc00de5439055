"""The demo: a small solvent plant whose faults start, grow, spread and get repaired."""

from .loops import LOOPS, true_fault
from .write import write_demo_plant, write_sample

__all__ = ["LOOPS", "true_fault", "write_demo_plant", "write_sample"]
