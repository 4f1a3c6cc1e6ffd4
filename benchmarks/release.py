"""Time this checkout beside an earlier commit, on the jobs for which users wait longest.

Each job runs in a process of its own, first with the commit's code and then with this one's. The
table is printed, and is no part of the manual.
"""

import os
import re
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.common import ROOT, parser
from benchmarks.timing import alone, timed, timed_on

PREPARATION = """
import os, sys, time, timeit, tracemalloc, warnings
from pathlib import Path
import numpy as np, strokegraph as sg
from benchmarks.common import load_task
warnings.simplefilter("ignore")
os.environ["STROKEGRAPH_COMPILE"] = "always"
data = Path(sys.argv[1])
def best(work, repeats=3):
    work()
    return min(timeit.repeat(work, number=1, repeat=repeats))
"""
SEVEN = "[[(0, 0), (60, 0), (40, 50), (20, 100)]]"
COMMAND = "from strokegraph.__main__ import run; import sys; sys.argv[1:] = {!r}; run()"
TEMPORAL = "from benchmarks.temporal import _against_hmmlearn, _against_statsmodels, hmm\n"
RATIO = "print(max(eval(cell.replace(',', '')) for cell in {}))"


class Job(NamedTuple):
    """Some `code`. If it is `whole`, its process is timed, and otherwise it prints its figure."""

    code: str
    whole: bool = False
    cold: bool = False


JOBS = {
    "the README's Python example, with empty caches, s": Job(
        "".join(re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[:3]),
        whole=True,
        cold=True,
    ),
    **{
        f"the first answer of `{name}`, with empty caches, s": Job(
            f"import strokegraph as sg; sg.load_model({name!r}).predict([{SEVEN}])", True, True
        )
        for name in ("digits", "digits-dbn")
    },
    "`recognize digits-dbn` on one ink, with warm caches, s": Job(
        COMMAND.format(["recognize", "digits-dbn", "seven.json"]), whole=True
    ),
    "`read --model digits` on one string, with empty caches, s": Job(
        COMMAND.format(["read", "sevens.json", "--model", "digits"]), True, True
    ),
    "reading with a CPD of one's own, as a multiple of the Gaussian's time": Job("""
from benchmarks.modelling import OwnGaussian, StrokeDBN
class OwnFormula(OwnGaussian):
    formula = OwnGaussian.log_density
    def fit(self, data, previous):
        return OwnFormula(data.regression())
(train, test), times = load_task(data, "unipen-1a"), []
for cpds in ("gaussian", OwnFormula()):
    model = StrokeDBN(cpds=cpds, refinement=0, max_iter=1, holdout=0, augmentation=None)
    model.fit(train.inks, train.labels)
    times.append(best(lambda: model.predict(test.inks), 2))
print(times[1] / times[0])"""),
    "`dbn` trains on `unipen-1a`, s": Job("""
train = load_task(data, "unipen-1a")[0]
print(best(lambda: sg.make_model("dbn").fit(train.inks, train.labels, train.writers), 1))"""),
    "`dbn` reads a digit in a batch, µs": Job("""
model, inks = sg.load_model("digits-dbn"), load_task(data, "unipen-1a")[1].inks
print(1e6 * best(lambda: model.predict(inks), 20) / len(inks))"""),
    "loading 13,016 inks of JSON Lines, s": Job("""
sg.save(load_task(data, "unipen-1a")[0], "all.jsonl")
print(best(lambda: sg.load("all.jsonl")))"""),
    "loading UNIPEN's `data/1c`, s": Job(
        'print(best(lambda: sg.load(data / "unipen/data/1c"), 1))'
    ),
    "peak memory to predict 130,160 inks, MB": Job("""
model, inks = sg.load_model("digits-dbn"), load_task(data, "unipen-1a")[0].inks
model.predict(inks)
tracemalloc.start()
model.predict(inks * 10)
print(tracemalloc.get_traced_memory()[1] / 1e6)"""),
    "an HMM on 1,000 steps, the worst multiple of hmmlearn's time": Job(
        TEMPORAL + RATIO.format("_against_hmmlearn(hmm(8, 1), 1000, 1000)")
    ),
    "a Kalman filter on 1,000 steps, the worst multiple of statsmodels' time": Job(
        TEMPORAL + RATIO.format("_against_statsmodels(1, '', 1000)")
    ),
    "the same in 60 dimensions with scattered gaps": Job(
        TEMPORAL + RATIO.format("_against_statsmodels(60, 'values', 2000)")
    ),
    "one step of `online()` on an HMM of 1,000 states, ms": Job(
        TEMPORAL + "online = hmm(1000, 1).online()\n"
        "print(1e3 * best(lambda: online.step({'y': 0.3}), 5))"
    ),
    "`tdnn` is fitted again with another `weight_decay`, s": Job("""
train = sg.load_digits()[0][:200]
for decay in (0.05, 0.1):
    start = time.perf_counter()
    sg.make_model("tdnn", epochs=3, weight_decay=decay).fit(train.inks, train.labels)
print(time.perf_counter() - start)"""),
}


def measure(job: Job, package: Path, data: Path, folder: Path) -> str:
    """The figure of a `job` with the code in the folder `package`, or "" if that cannot do it."""
    with tempfile.TemporaryDirectory() as empty:
        caches = dict.fromkeys(["NUMBA_CACHE_DIR", "XDG_CACHE_HOME"], empty) if job.cold else {}
        environment = os.environ | caches | {"PYTHONPATH": str(package)}
        command = [
            sys.executable,
            "-c",
            job.code if job.whole else PREPARATION + job.code,
            str(data),
        ]
        run = partial(subprocess.run, command, cwd=folder, env=environment, capture_output=True)
        if job.whole:
            done, figure = timed(run, 1 if job.cold else 4)
        else:
            with alone():
                done = run()
            figure = float(done.stdout.split()[-1]) if not done.returncode else 0
    if done.returncode and package == ROOT:
        raise SystemExit(done.stderr.decode())
    return "" if done.returncode else f"{figure:.3g}"


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("commit", help="the commit to compare with")
    arguments.add_argument("--only", default="", help="a regular expression for the jobs' titles")
    options = arguments.parse_args()
    with tempfile.TemporaryDirectory() as name:
        earlier, folder = Path(name, "earlier"), Path(name)
        earlier.mkdir()
        archive = subprocess.check_output(["git", "archive", options.commit], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=earlier, check=True)
        subprocess.run([sys.executable, "-m", "compileall", "-q", earlier, ROOT / "strokegraph"])
        traces = [[[x + 80 * k, y] for x, y in eval(SEVEN)[0]] for k in range(5)]
        (folder / "seven.json").write_text(str(traces[:1]))
        (folder / "sevens.json").write_text(str(traces))
        print(f"| job | {options.commit} | now |\n| --- | --- | --- |")
        for title in (title for title in JOBS if re.search(options.only, title)):
            own = (measure(JOBS[title], e, options.data.resolve(), folder) for e in (earlier, ROOT))
            print(f"| {title} | {' | '.join(own)} |", flush=True)
    print(timed_on())


if __name__ == "__main__":
    main()
