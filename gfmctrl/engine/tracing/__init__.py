"""From a block's Python function to SymPy expressions, by operator overloading.

Start at `law`, which holds what a block declares. `trace` runs it on the values of `tracer`, `degenerate` removes
redundant states, and `agreement` checks the result against the function itself.
"""
