"""What `paired` times, through the released interface alone, so that it runs on any commit.

``python workload.py TASK_FOLDER RELEASED_FOLDER`` prints one JSON value.
"""

import json
import sys
import time
from functools import partial
from pathlib import Path

import strokegraph as sg


def least_time(work: partial, repeats: int) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def main(task: Path, released: Path) -> None:
    train, test = (sg.load(next(task.glob(f"{part}.*"))) for part in ("train", "test"))
    whole, train, seconds, answers = train, train[::3], {}, {}
    for name, settings in {"dbn": {"refinement": 5}, "tdnn": {"epochs": 4}}.items():
        model = sg.make_model(name, **settings)
        fit = partial(model.fit, train.inks, train.labels, train.writers)
        seconds[f"`{name}`, training"] = least_time(fit, 2)  # the first also compiles
        seconds[f"`{name}`, reading"] = least_time(partial(model.predict, test.inks), 8)
        answers[name] = model.predict_proba(test.inks[:200]).tolist()
    start = time.process_time()
    sg.make_model("dbn").fit(whole.inks, whole.labels, whole.writers)
    seconds["`dbn` in full, CPU"] = time.process_time() - start
    inks = sg.load(released / "ink.jsonl").inks
    for path in sorted(released.glob("v1/*.sgm")):
        if hasattr(model := sg.load_model(path), "predict_proba"):
            answers[path.name] = model.predict_proba(inks).tolist()
    print(json.dumps({"package": sg.__file__, "seconds": seconds, "answers": answers}))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
