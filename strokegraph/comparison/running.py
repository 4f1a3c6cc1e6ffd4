"""Running jobs here, in worker processes or on a Dask cluster, and keeping what is finished."""

import hashlib
import json
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import cloudpickle
import joblib
from sklearn.frozen import FrozenEstimator

import strokegraph
from strokegraph.comparison.jobs import Job, Outcome, failure, run_job
from strokegraph.core.errors import InputError, MissingExtraError, warn
from strokegraph.core.files import PathLike, write_text
from strokegraph.core.progress import track
from strokegraph.data import Dataset, Ink

Finished = Iterator[tuple[int, Outcome]]


def run_jobs(
    jobs: list[Job], data: Dataset, workers: int, scheduler: str | None, checkpoint: PathLike | None
) -> list[Outcome]:
    """Every job's outcome. Those found in the `checkpoint` folder are not run again."""
    files = _checkpoint_files(jobs, data, checkpoint)
    outcomes = {}
    for number, file in enumerate(files):
        with suppress(OSError, TypeError, ValueError):  # missing or damaged: run it
            outcomes[number] = Outcome(**json.loads(file.read_text()))
    waiting = {number: job for number, job in enumerate(jobs) if number not in outcomes}
    finished = (
        _on_cluster(waiting, data, scheduler) if scheduler else _locally(waiting, data, workers)
    )
    for _ in track(range(len(waiting)), "comparison jobs"):
        number, outcomes[number] = next(finished)
        if files and outcomes[number].error is None:
            _keep(outcomes[number], files[number])
    next(finished, None)  # lets the workers go
    return [outcomes[number] for number in range(len(jobs))]


def _keep(outcome: Outcome, file: Path) -> None:
    """Write a checkpoint. Losing one, as when another run clears the folder, loses no result."""
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        write_text(file, json.dumps(asdict(outcome)))
    except (InputError, OSError) as error:
        warn(f"a finished job could not be kept for resuming: {error}")


def _checkpoint_files(jobs: list[Job], data: Dataset, checkpoint: PathLike | None) -> list[Path]:
    """A file for each job, named after all that its outcome depends on."""
    if checkpoint is None:
        return []
    try:
        Path(checkpoint).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{checkpoint}: cannot make the checkpoint folder: {error.strerror}"
        ) from None
    digest = _digest(data)
    about = (vars(job) | {"name": "", "model": _identity(job.model)} for job in jobs)
    keys = (joblib.hash((digest, each)) for each in about)
    return [Path(checkpoint, f"{key}.json") for key in keys]


def _digest(data: Dataset) -> str:
    """Of everything in the data that a model could see, and of the package's version."""
    digest = hashlib.sha256(
        json.dumps([strokegraph.__version__, data.labels, data.writers]).encode()
    )
    for each in data.inputs:
        arrays = [each]
        if isinstance(each, Ink):
            arrays = [each.points, each.starts, each.times, *each.channels.values()]
            digest.update("\n".join(each.channels).encode())
        for array in arrays:
            digest.update(
                b"none" if array is None else repr(array.shape).encode() + array.tobytes()
            )
    return digest.hexdigest()


def _identity(value: object) -> object:
    """A model as its class and settings, without the caches that would vary between runs."""
    if isinstance(value, dict):
        return [(key, _identity(item)) for key, item in value.items()]
    if isinstance(value, list | tuple):
        return [_identity(item) for item in value]
    if not isinstance(value, type | FrozenEstimator):  # a frozen model is more than its settings
        if hasattr(value, "get_params"):
            return _identity(type(value)), _identity(value.get_params(deep=False))
        if hasattr(value, "to_state"):
            return _identity(value.to_state())
    return cloudpickle.dumps(value)


def _numbered(number: int, job: Job, data: Dataset) -> tuple[int, Outcome]:
    return number, run_job(job, data)


def _locally(jobs: dict[int, Job], data: Dataset, workers: int) -> Finished:
    def in_parallel(numbers: list[int]) -> Finished:
        pool = joblib.Parallel(
            workers, return_as="generator_unordered", batch_size=1, max_nbytes=None
        )
        return pool(joblib.delayed(_numbered)(number, jobs[number], data) for number in numbers)

    left = dict(jobs)
    with suppress(BrokenExecutor):
        for number, outcome in in_parallel(list(jobs)):
            del left[number]
            yield number, outcome
    for number in left:  # a worker died: run the rest one by one, to find the job at fault
        try:
            yield from in_parallel([number])
        except BrokenExecutor as error:
            yield number, failure(error)


def _on_cluster(jobs: dict[int, Job], data: Dataset, address: str) -> Finished:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise MissingExtraError("a scheduler", "cluster") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {address}: {error}") from None
    with client:
        # A task, unlike scattered data, is made again if the worker that held it dies.
        shared = client.submit(cloudpickle.loads, cloudpickle.dumps(data), pure=False)
        futures = {client.submit(run_job, job, shared, pure=False): n for n, job in jobs.items()}
        for future in as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = failure(error)
            yield futures[future], outcome
