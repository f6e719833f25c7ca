"""Suites of operators' tests: the shipped files, what a `suite` consists of, and its `reader`."""
