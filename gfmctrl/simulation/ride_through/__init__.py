"""Large disturbances. Start at `withstand`, which searches with the test in `recovery`."""
