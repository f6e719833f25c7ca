"""Frequency-response files. Start at `reader`, which finds the `layout` of a `table` and then its `values`."""
