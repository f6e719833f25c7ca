"""The engine: blocks, their wiring, tracing and the operating point. It knows no particular block."""
