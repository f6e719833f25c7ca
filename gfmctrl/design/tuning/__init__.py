"""Robust tuning of gains against requirements. Start at `tune`."""
