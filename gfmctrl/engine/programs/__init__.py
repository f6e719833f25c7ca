"""Straight-line programs: lists of assignments that hold a system's equations.

Start at `program`. `algebraic_loops` removes its cycles, `derivatives` differentiates it, `compiled` turns it into
numerical code, and `corners` evaluates the Jacobian where a law is not smooth.
"""
