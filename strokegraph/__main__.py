"""The ``strokegraph`` program, and ``python -m strokegraph``."""

import gc


def run() -> None:
    """Run the command line in a process of its own."""
    # Imports make a great many objects that live on. Searching them for cycles, then and at
    # exit, would take a third of a short command's time.
    gc.set_threshold(200_000)
    from strokegraph.cli import main

    try:
        main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    run()
