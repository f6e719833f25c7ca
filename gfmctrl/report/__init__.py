"""Whole studies, as text and as JSON."""
