"""Regenerate every table and measured figure in the manual. It takes about two hours on 2 cores."""

import subprocess
import sys

from benchmarks.common import parser

options = parser(__doc__)
options.add_argument("--seeds", default="0", help="for the accuracy tables, separated by commas")
chosen = options.parse_args()
for name in ("accuracy", "ship", "structure", "perceptual", "papers", "speed", "throughput"):
    arguments = {"accuracy": [chosen.data, "--seeds", chosen.seeds], "throughput": []}.get(
        name, [chosen.data]
    )
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *arguments], check=True)
