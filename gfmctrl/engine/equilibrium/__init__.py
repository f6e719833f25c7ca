"""Operating points by Newton's method and continuation, for many designs at once.

Start at `search`. It follows the solution of a `problem` from no load by the continuation in `newton` and
`arclength`, whose linear systems `elimination` solves.
"""
