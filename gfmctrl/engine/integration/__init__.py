"""Integration in time: `cvodes` for continuous equations, and `sampled_step` for a sampled controller."""
