"""``python -m strokegraph``."""

from strokegraph.cli import main

if __name__ == "__main__":
    main()
