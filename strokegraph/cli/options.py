"""Arguments that several commands share."""

import functools
import inspect
import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from typer import Argument, Option

from strokegraph.core.errors import InputError
from strokegraph.core.progress import doing

if TYPE_CHECKING:
    from strokegraph.data import Dataset
    from strokegraph.recognizer.base import Recognizer

T = TypeVar("T")
Command = Callable[..., None]

Data = Annotated[
    Path,
    Argument(
        metavar="DATA", help="A file, folder or archive of samples, or digits-train or digits-test."
    ),
]
ModelFile = Annotated[
    Path, Argument(metavar="FILE", help="A model file, or a shipped model such as digits.")
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON value and nothing else.")]
Lexicon = Annotated[
    Path | None, Option(metavar="WORDS", help="A file of the words to choose from, one a line.")
]
Pattern = Annotated[
    str | None, Option(metavar="REGEX", help="A regular expression that the text must match.")
]
Language = Annotated[
    str | None,
    Option(metavar="FILE|NAME|none", help="A language model: english, text, or an ARPA file."),
]
Jobs = Annotated[int, Option(metavar="N", help="Worker processes; -1 is one per core.")]
Seed = Annotated[
    int, Option(min=0, max=2**31 - 1, metavar="N", help="Seed of every random choice.")
]


@dataclass(frozen=True)
class Reader:
    """The options for reading data. Each field is an option of every command that reads data."""

    level: Annotated[
        str | None,
        Option(help="What a sample is: a UNIPEN level, or in InkML symbol, word or line."),
    ] = None
    y_up: Annotated[
        bool | None,
        Option("--y-up/--y-down", help="Which way y grows, if not as the format says."),
    ] = None
    skip_bad: Annotated[
        bool, Option("--skip-bad", help="Report bad samples and go on without them.")
    ] = False
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="The code page of text that is not Unicode.")
    ] = None
    column: Annotated[
        list[str] | None,
        Option(metavar="ROLE=TITLE", help="The role of a column, as x=PosX or ignore=A,B."),
    ] = None

    def load(self, path: Path, labelled: bool = False) -> "Dataset":
        """Return the data set in the file or folder `path`, or the bundled set of that name.

        If `labelled` is true, a sample without a label raises an `InputError`.
        """
        from strokegraph.data.bundled import load_named

        options = asdict(self)
        options["columns"] = _pairs("--column", "ROLE=TITLE", options.pop("column"))
        with doing("loading the data"):
            return load_named(path, labelled=labelled, **options)

    def load_counting(self, path: Path) -> tuple["Dataset", dict[str, int]]:
        """Return the data set at `path`, and ``{"skipped": count}`` if ``--skip-bad`` is set.

        Without that option, the dictionary is empty.
        """
        data = self.load(path)
        return data, {"skipped": len(data.skipped)} if self.skip_bad else {}

    def load_lexicon(self, path: Path | None) -> list[str] | None:
        """Return the words in the file `path`, or None if `path` is None."""
        from strokegraph.text import load_lexicon

        return None if path is None else load_lexicon(path, self.encoding)


def option_group(name: str, group: type) -> Callable[[Command], Command]:
    """Return a decorator that gives a command the fields of the dataclass `group` as options.

    The command receives their values as one instance of `group`, in its parameter `name`.
    """
    options = inspect.signature(group).parameters

    def decorate(command: Command) -> Command:
        own = [p for p in inspect.signature(command).parameters.values() if p.name != name]

        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            values = group(**{option: arguments.pop(option) for option in options})
            command(**{name: values}, **arguments)

        run.__signature__ = inspect.Signature([*own, *options.values()])  # type: ignore[attr-defined]
        return run

    return decorate


reads_data = option_group("reader", Reader)


def items_of(option: str, text: str, kind: Callable[[str], T]) -> list[T]:
    """Return the comma-separated items of `text`, each converted by `kind`, such as ``int``.

    Blank items are dropped. An item that cannot be converted raises an `InputError` that names the
    command-line `option`, such as ``--curve``, whose value `text` is.
    """
    try:
        return [kind(item.strip()) for item in text.split(",") if item.strip()]
    except ValueError:
        raise InputError(f"{option} takes numbers separated by commas, not {text!r}") from None


def load_recognizer(file: Path) -> "Recognizer":
    """Return the trained recogniser in `file`, which may also be the name of a shipped model."""
    from strokegraph.shipped import load_model

    with doing("loading the model"):
        model = load_model(file)
    from strokegraph.recognizer.base import Recognizer  # after load_model, which imports it faster

    if not isinstance(model, Recognizer):
        raise InputError(f"{file}: holds a {type(model).__name__}, which is not a recogniser")
    check_trained(model, file)
    return model


def check_trained(model: object, file: Path) -> None:
    """Raise an `InputError` if `model`, which was read from `file`, is an unfitted recogniser."""
    if hasattr(model, "predict") and not hasattr(model, "classes_"):
        raise InputError(f"{file}: holds a {type(model).__name__} that has not been trained")


def parse_settings(pairs: list[str] | None) -> dict[str, object]:
    """Return `pairs`, the ``KEY=VALUE`` strings of ``--set``, as a dictionary.

    A value is parsed as JSON, or as Python's None, True or False. Any other value stays a string.
    If `pairs` is None, the dictionary is empty.
    """
    settings = {}
    for key, text in _pairs("--set", "KEY=VALUE", pairs).items():
        try:
            settings[key] = json.loads(
                {"None": "null", "True": "true", "False": "false"}.get(text, text)
            )
        except ValueError:
            settings[key] = text
    return settings


def _pairs(option: str, form: str, items: list[str] | None) -> dict[str, str]:
    """Return a dictionary from the text before the first ``=`` of each of `items` to the rest.

    It is empty if `items` is None. An item without ``=`` raises an `InputError`, which names the
    command-line `option` and the expected `form`, such as ``KEY=VALUE``.
    """
    for item in items or []:
        if "=" not in item:
            raise InputError(f"{option} takes {form}, not {item!r}")
    return dict(item.split("=", 1) for item in items or [])
