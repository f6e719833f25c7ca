"""A continuous circuit under a sampled controller, as a sampled-data system.

Start at `model`. `timing` checks the user's options, `assembly` builds the equations of one period, and `admittance`
gives the frequency response of the continuous current.
"""
