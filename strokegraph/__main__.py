"""The ``strokegraph`` program, and ``python -m strokegraph``."""

import _thread
import gc
import os
import signal
import sys
import threading
from types import FrameType

_interrupted = threading.Event()


def run() -> None:
    """Run the command line in a process of its own."""
    # Imports make a great many objects that live on. Searching them for cycles, then and at
    # exit, would take a third of a short command's time.
    gc.set_threshold(200_000)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    try:
        from strokegraph.cli import main

        main()
    except BaseException as error:
        # A library may turn Ctrl-C into any other error. Exiting without a clean-up is prompt even
        # while native code still runs on other threads, and every draft is already removed.
        if _interrupted.is_set() and getattr(error, "code", None) != 0:
            os._exit(130)
        raise
    finally:
        gc.freeze()


def _interrupt(number: int, frame: FrameType | None) -> None:
    """Handle Ctrl-C by raising `KeyboardInterrupt`, and raise it again every second.

    The repeats are needed because Python drops an exception that lands in a callback. The signal's
    `number` and the interrupted stack `frame` are not used.
    """
    _interrupted.set()
    sys.unraisablehook = lambda _: None
    again = threading.Timer(1, _thread.interrupt_main)
    again.daemon = True
    again.start()
    raise KeyboardInterrupt


if __name__ == "__main__":
    run()
