"""A continuous circuit under a sampled controller, as a map over one period. Start at `period_map`."""
