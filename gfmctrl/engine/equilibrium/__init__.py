"""Operating points by Newton's method and continuation, for many designs at once. Start at `search`."""
