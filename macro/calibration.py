from typing import Any
from ctm2sumo.macro.physics import paper_physics
Calibration=CalibrationSource=int
def load_calibration(x): return x
def physics_of(n,c): return paper_physics(n)
