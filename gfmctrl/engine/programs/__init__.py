"""Straight-line programs: their algebraic loops, their Jacobians and their compiled code. Start at `program`."""
