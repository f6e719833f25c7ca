"""Models and stability verdicts from a measured admittance.

Start at `fit`, which takes the samples to a state-space model: `order_selection` drives `vector_fitting` and
`least_squares`, with weights from `noise`. Then read `verdict`, which judges that fit on a `grid` by its `modes`, its
`refits` and its `misfit`. `critical_grid` repeats that for other grid strengths. All limits are in `thresholds`.
"""
