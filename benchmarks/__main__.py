"""Regenerate every table and measured figure in the manual. It takes several hours on 2 cores."""

import subprocess
import sys

from benchmarks.common import parser

options = parser(__doc__)
options.add_argument("--seeds", default="0", help="for the accuracy tables, separated by commas")
chosen = options.parse_args()
special = {"accuracy": [chosen.data, "--seeds", chosen.seeds], "simulation": [], "throughput": []}
PARTS = """ship robustness accuracy few one_shot simulation structure modelling perceptual
papers contest speed temporal throughput"""
for name in PARTS.split():
    arguments = special.get(name, [chosen.data])
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *arguments], check=True)
