"""The ``strokegraph`` program, and ``python -m strokegraph``."""

import _thread
import gc
import signal
import threading
from types import FrameType


def run() -> None:
    """Run the command line in a process of its own."""
    # Imports make a great many objects that live on. Searching them for cycles, then and at
    # exit, would take a third of a short command's time.
    gc.set_threshold(200_000)
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupt)
    from strokegraph.cli import main

    try:
        main()
    finally:
        gc.freeze()


def _interrupt(number: int, frame: FrameType | None) -> None:
    """Ctrl-C, repeated until it takes: Python drops one that lands in a library's callback."""
    again = threading.Timer(5, _thread.interrupt_main)
    again.daemon = True
    again.start()
    raise KeyboardInterrupt


if __name__ == "__main__":
    run()
