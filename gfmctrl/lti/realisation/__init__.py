"""State-space realisations of python-control's transfer functions.

Start at `conversion`. `mcmillan` realises a transfer matrix, `rational` bounds the rounding in its coefficients, and
`padding` removes the factors s/s that python-control adds.
"""
