"""Ctrl-C inside CasADi, which would print it and go on as if the equations had failed."""

import contextlib
import io
import signal
import threading
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGALRM") if hasattr(signal, name)]


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Raise again any exception from a signal handler, such as KeyboardInterrupt, that CasADi swallowed."""
    raised: list[BaseException] = []

    def relay(handler: Callable[..., Any], *arguments: Any) -> None:
        try:
            handler(*arguments)
        except BaseException as error:
            raised.append(error)
            silence.enter_context(contextlib.redirect_stderr(io.StringIO()))
            raise

    is_main = threading.current_thread() is threading.main_thread()  # no other thread runs handlers
    try:
        with contextlib.ExitStack() as silence, contextlib.ExitStack() as handlers:
            for number in _SIGNALS if is_main else []:
                if callable(handler := signal.getsignal(number)):
                    handlers.callback(signal.signal, number, handler)
                    signal.signal(number, partial(relay, handler))
            yield
    finally:
        if raised:
            raise raised[0] from None
