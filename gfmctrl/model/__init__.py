"""Blocks, their wiring into models, and the interface that every analysis uses. It knows no particular block."""
