"""What a frequency-response file may leave open. It stands apart so that the command's help loads no reader."""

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
