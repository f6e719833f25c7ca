"""The search for a short formula of one mode. It works on numbers, and leaves only its result to SymPy."""
