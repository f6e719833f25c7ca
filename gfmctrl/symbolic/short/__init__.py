"""The search for a short formula of one mode, by symbolic approximation. Start at `search`.

As in the symbolic analysis of circuits, terms are dropped both before and after the formula is generated. The search
works on numbers at sample designs, and leaves only its result to SymPy.

1. `region` samples the exact mode, and `small_signal` writes the linearised model in the symbols of `quantities`.
2. `reduction` drops the terms that hardly move the pole.
3. `routes` takes the characteristic polynomial (`polynomials`, `factoring`) and approximates a root (`roots`).
4. `pruning` shortens the resulting expressions, which `algebra` holds.
5. `writing`, `condition` and `findings` state the result.
"""
