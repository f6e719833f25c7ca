"""Verdicts from a measured admittance.

Start at `fit`, which takes the samples to a state-space model, and then `verdict`, which judges it on a `grid`.
"""
