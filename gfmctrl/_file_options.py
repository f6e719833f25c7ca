"""The choices that the file readers offer. They stand apart so that the command's help loads no reader."""

SHIPPED_SUITES = ("miso", "rte")

# What a frequency-response file may leave open.
CHOICES = {
    "frequency_unit": ("Hz", "rad/s"),
    "quantity": ("admittance", "impedance"),
    "unit": ("pu", "SI"),
    "magnitude": ("absolute", "dB"),
    "phase": ("deg", "rad"),
    "q_axis": ("leads", "lags"),
    "current": ("in", "out"),
    "frame": ("dq", "modified-sequence", "stationary"),
    "side": ("device", "network"),
}
