"""From a block's Python function to SymPy expressions, by operator overloading.

Start at `law`, and then `trace`. `agreement` checks each trace against its function.
"""
