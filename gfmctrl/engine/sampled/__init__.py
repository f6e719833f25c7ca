"""A continuous circuit under a sampled controller, as a map over one period.

Start at `period_map`. `flow` carries the circuit from one sampling instant to the next.
"""
