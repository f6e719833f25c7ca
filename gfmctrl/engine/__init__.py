"""The numerical core, from a law's Python function to equilibria and time responses. It knows no Block or Model.

Read it in the order of the work: `tracing` turns a function into expressions, `programs` differentiates and compiles
them, and `equations` joins them into a system. `equilibrium` finds its operating point and state matrix, `sampled`
its map over one period, and `integration` its time response.
"""
