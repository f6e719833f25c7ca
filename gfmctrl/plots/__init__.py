"""Drawing, kept apart from computing. No function here calls ``show()``."""
