"""Integration in time, through CasADi.

Start at `cvodes` for continuous equations, which `casadi_problem` prepares, and at `sampled_step` for a sampled
controller. `curve` and `sampled_plan` describe their inputs, and load without CasADi.
"""
