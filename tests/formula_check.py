"""A formula's error as a user would check it: with SymPy alone, against one model at a time."""

import numpy as np
import sympy


def poles_at_random_points(model, formula, n, seed=7):
    """Return the formula's pole and the nearest exact one, at points drawn evenly from its ranges."""
    pole = formula.real + sympy.I * formula.imag
    for symbol, expr in reversed(formula.definitions.items()):
        pole = pole.xreplace({symbol: expr})
    function = sympy.lambdify(list(formula.values), pole, "numpy", dummify=True, cse=True)
    random, approximate, exact = np.random.default_rng(seed), [], []
    for _ in range(n):
        point = {name: random.uniform(*ends) for name, ends in formula.ranges.items()}
        design = model.replace(**point)
        values = formula.values | {sympy.Symbol(name.replace(".", "_")): x for name, x in point.items()}
        values |= {symbol: design.operating_point()[name] for symbol, name in formula.steady.items()}
        approximate.append(complex(function(*(complex(values[x]) for x in formula.values))))
        exact.append(min(design.poles(), key=lambda p: abs(p - approximate[-1])))
    return np.array(approximate), np.array(exact)


def errors(approximate, exact):
    """Return the worst error of the real part over the largest real part, and that of the frequency."""
    rings = abs(exact.imag) > 1e-6 * abs(exact)
    frequency = np.max(abs(approximate.imag[rings] / exact.imag[rings] - 1), initial=0)
    return abs(approximate.real - exact.real).max() / abs(exact.real).max(), frequency
