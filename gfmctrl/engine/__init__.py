"""Tracing, programs, compiled code, Newton's method and continuation. It knows no Block and no Model."""
