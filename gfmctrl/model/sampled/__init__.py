"""A model under a sampled controller. Start at `model`; `assembly` builds its equations."""
