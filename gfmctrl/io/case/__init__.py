"""Case files: a converter or a network in datasheet units. Start at `reader`."""
