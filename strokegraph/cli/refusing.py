"""The uses of typicality on the command line: rejecting ink, and detecting a flipped y axis.

An ink's typicality is the fraction of genuine inks that the model scores lower than that ink.
"""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from strokegraph.cli.options import Reader
from strokegraph.core.errors import InputError, check_number, collected_warnings, warn

if TYPE_CHECKING:
    from strokegraph.data import Dataset

Reject = Annotated[
    float | None,
    Option(metavar="P", help="Refuse ink of a typicality below this; 0.02 keeps about 98%."),
]

_SAMPLES = 200
_POOR, _PLAUSIBLE, _FAR_BETTER = 0.15, 0.005, 5


def typicalities(model: Any, file: Path, data: "Dataset", reject: float | None) -> list[float]:
    """Return the typicality under `model` of each ink in `data`.

    That is the fraction of genuine inks that the model scores lower than the ink. `reject` is the
    value of ``--reject``. If the model has no typicality, the result is an empty list if `reject`
    is None, and otherwise an `InputError` that names the model's `file` is raised.
    """
    from strokegraph.recognizer.generative import has_typicality, typicality_of

    if reject is None and not has_typicality(model):
        return []
    check_number("--reject", reject or 0, below=1)
    try:
        return typicality_of(model, data.inputs).tolist()
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def hint_at_flipped_y(model: Any, reader: Reader, path: Path, data: "Dataset") -> None:
    """Warn if the inks in `data` have a low median typicality, and a far higher one upside down.

    An ink's typicality is the fraction of genuine inks that `model` scores lower than it. The file
    at `path`, which `data` came from, is read again with `reader` to find whether the warning
    should suggest ``--y-up`` or ``--y-down``.
    """
    from statistics import median

    from strokegraph.recognizer.generative import has_typicality

    if not has_typicality(model):
        return
    inks = data.inks[:: -(-len(data) // _SAMPLES)]
    if (usual := median(model.typicality(inks))) >= _POOR:
        return
    flipped = median(model.typicality([ink.flipped() for ink in inks]))
    if flipped > max(_FAR_BETTER * usual, _PLAUSIBLE):
        with collected_warnings():  # the first reading has already shown these warnings
            as_read = replace(reader, y_up=True).load(path).inks == data.inks
        warn(
            f"{path}: the ink fits the model far better with y flipped (typicality {flipped:.2g} "
            f"against {usual:.2g}); try {'--y-down' if as_read else '--y-up'}"
        )
