"""From transfer functions to state space and back.

Start at `conversion`. A transfer matrix is realised at its McMillan degree by `mcmillan`.
"""
