"""Robust tuning of gains against requirements.

Start at `tune`. `search` optimises the damping alone, and `constrained_search` meets `requirements` too, whose
figures come from `views`.
"""
