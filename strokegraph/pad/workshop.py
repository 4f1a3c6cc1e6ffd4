"""What the page can ask for. Each method takes and returns plain JSON values.

The modules that load the models' libraries are imported where used, so that the page opens at once.
"""

import shlex
import string
import threading
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

from strokegraph.core.errors import InputError, check_choice, check_flag
from strokegraph.data import Dataset, Sample, load_digits
from strokegraph.data.ink.traces import as_inks
from strokegraph.pad.collection import Collection, digest
from strokegraph.pad.guard import MAX_REQUEST
from strokegraph.pad.messages import Answer, Request, bytes_of, ink_of, text_of, texts_of
from strokegraph.pad.shelf import Shelf

if TYPE_CHECKING:
    from strokegraph.pad.design import Bench
    from strokegraph.pad.teaching import Notebook
    from strokegraph.recognizer.base import Recognizer

ALPHABETS = {
    "digits": list(string.digits),
    "Latin lower case": list(string.ascii_lowercase),
    "Latin upper case": list(string.ascii_uppercase),
    "Arabic": list("ابتثجحخدذرزسشصضطظعغفقكلمنهوي"),
    "Tifinagh": "ⴰ ⴱ ⴳ ⴳⵯ ⴷ ⴹ ⴻ ⴼ ⴽ ⴽⵯ ⵀ ⵃ ⵄ ⵅ ⵇ ⵉ ⵊ ⵍ ⵎ ⵏ ⵓ ⵔ ⵕ ⵖ ⵙ ⵚ ⵛ ⵜ ⵟ ⵡ ⵢ ⵣ ⵥ".split(),
}
TAUGHT, OWN = "taught", "your symbols"
"""The names of the stroke model of the collection, and of the Teach view's model."""
BUNDLED, COLLECTED, GIVEN = "bundled digits", "collected", "--data"
_LARGEST_UPLOAD = (MAX_REQUEST - 2000) * 3 // 4
"""The most bytes that fit in a request in Base64, beside a file's name."""


class Workshop:
    """The models, the collection, and the samples that graphs are designed on."""

    def __init__(
        self,
        shelf: Shelf,
        collection: Collection,
        data: Dataset | None,
        data_arguments: Sequence[str],
    ) -> None:
        self.shelf, self.collection, self.data = shelf, collection, data
        self._sources = {GIVEN: data_arguments} if data is not None else {}
        self._sources |= {BUNDLED: ["digits-train"], COLLECTED: [str(collection.path.absolute())]}
        self._training, self._teaching = threading.Lock(), threading.Lock()
        # The file is hidden so that reading its folder as a data set does not mix the symbols in.
        self._drawings = Collection(collection.path.with_name(f".{collection.path.name}.symbols"))
        self._notebook: Notebook | None = None
        self._bench = lru_cache(4)(self._new_bench)

    def state(self, request: Request) -> Answer:
        """The models and the alphabets: once all are loaded, unless ``wait`` is false."""
        if request.get("wait", True):
            self.shelf.get()
        choices = {"alphabets": ALPHABETS, "sources": list(self._sources)}
        files = {"file": self.collection.path.name, "has_symbols": self._drawings.path.exists()}
        return {**self.shelf.summary(), **choices, **files}

    def recognize(self, request: Request) -> Answer:
        """What the ``models`` named, or all, make of an ink."""
        ink, models = ink_of(request), self._models(texts_of(request, "models"))
        from strokegraph.pad.reading import reading

        return reading(models, ink, request.get("explain"))

    def samples(self, request: Request) -> object:
        """New inks of a class."""
        (model,) = self._models([text_of(request, "model")]).values()
        from strokegraph.pad.reading import writer_of

        if (writer := writer_of(model)) is None:
            raise InputError("that is not a loaded stroke model")
        return [ink.to_list() for ink in writer.sample(text_of(request, "label"), 6, spread=0.6)]

    def progress(self, request: Request) -> object:
        """A writer's count of each label, as pairs."""
        return list(self.collection.counts(text_of(request, "writer")).items())

    def last(self, request: Request) -> Answer | None:
        """A writer's last sample of any of the ``labels``, with the ``id`` that `undo` takes."""
        writer, labels = text_of(request, "writer"), texts_of(request, "labels") or []
        own = [s for s in self.collection.samples() if s.writer == writer and s.label in labels]
        return {"id": digest(own[-1]), "label": own[-1].label} if own else None

    def collect(self, request: Request) -> object:
        """Keep a sample, ``instead_of`` any unanswered attempts; the answer acknowledges it."""
        sample = Sample(ink_of(request), text_of(request, "label"), text_of(request, "writer"))
        self.collection.add(sample, as_inks(request.get("instead_of", ())))
        return self.progress(request)

    def undo(self, request: Request) -> object:
        """Take back a writer's sample of some ``id``, or else the last."""
        named = text_of(request, "id") if "id" in request else None
        self.collection.undo(text_of(request, "writer"), named)
        return self.progress(request)

    def teach(self, request: Request) -> Answer:
        """Train a stroke model on everything collected."""
        from strokegraph.graphmodels import StrokeDBN

        data = Dataset.from_samples(each for each in self.collection.samples() if each.label)
        if not len(data):
            raise InputError("collect some samples first")
        with self._training:
            model = StrokeDBN(refinement=0, priors="uniform")
            self.shelf.put(TAUGHT, model.fit(data.inks, data.labels, data.writers))
        return {"samples": len(data), "classes": len(data.classes), **self.state(request)}

    def design(self, request: Request) -> Answer:
        """Fit a graph to the samples of a ``source``."""
        source = text_of(request, "source")
        check_choice("the source", source, self._sources)
        collected = tuple(self.collection.samples()) if source == COLLECTED else ()
        with self._training:
            answer = self._bench(source, collected).design(request)
        attributes = ",".join(texts_of(request, "attributes") or ()) or "[]"
        options = ["--graph", "graph.json", "--set", f"attributes={attributes}", "-o", "graph.sgm"]
        data = self._sources[source]  # data that was passed in memory has no name to show
        command = shlex.join(["strokegraph", "train", *data, *options]) if data else None
        return {**answer, "command": command}

    def symbols(self, request: Request) -> Answer:
        """The symbols taught so far. The first call prepares the model, which can take a while."""
        return self._in_notebook(lambda notebook: "")

    def learn(self, request: Request) -> Answer:
        """Learn a new symbol from a drawing, or adapt to another drawing of one."""
        label, ink = text_of(request, "label"), ink_of(request)
        return self._in_notebook(lambda notebook: notebook.learn(label, ink))

    def forget(self, request: Request) -> Answer:
        """Drop a symbol, or only its drawing of some ``id``."""
        label = text_of(request, "label")
        drawing = text_of(request, "id") if "id" in request else None
        return self._in_notebook(lambda notebook: notebook.forget(label, drawing))

    def rename(self, request: Request) -> Answer:
        """Give the symbol of some ``label`` a new ``name``."""
        label, name = text_of(request, "label"), text_of(request, "name")
        return self._in_notebook(lambda notebook: notebook.rename(label, name))

    def retrace(self, request: Request) -> Answer:
        """Undo the last change to the symbols, or if ``forward`` is true, redo one."""
        check_flag("forward", forward := request.get("forward", False))
        return self._in_notebook(lambda notebook: notebook.redo() if forward else notebook.undo())

    def upload(self, request: Request) -> Answer:
        """Add the symbols of a model file, which is given by its ``name`` and its ``content``."""
        name, content = text_of(request, "name"), bytes_of(request, "content")
        return self._in_notebook(lambda notebook: notebook.load(name, content))

    def download(self, request: Request) -> bytes:
        """The model file of the taught symbols."""
        self.symbols(request)
        assert self._notebook is not None
        return self._notebook.lessons.model_file()

    def _models(self, names: list[str] | None) -> dict[str, "Recognizer"]:
        """Return some models. A page that outlived a restart may ask for the symbols at once."""
        if self._notebook is None and OWN in (names or ()):
            self.symbols({})
        return self.shelf.get(names)

    def _new_bench(self, source: str, collected: tuple[Sample, ...]) -> "Bench":
        from strokegraph.pad.design import Bench

        if source == GIVEN and self.data is not None:
            return Bench(self.data)
        return Bench(load_digits()[0] if source == BUNDLED else Dataset.from_samples(collected))

    def _in_notebook(self, act: Callable[["Notebook"], str]) -> Answer:
        """Act on the taught symbols, and return them with the sentence that says what was done."""
        from strokegraph.pad.teaching import Notebook, warm_up

        with self._teaching:
            if self._notebook is None:
                warm_up()
                self._notebook = Notebook(self._drawings)
            self._notebook.follow_file()
            done = {"message": act(self._notebook), **self._notebook.summary()}
            self.shelf.put(OWN, self._notebook.lessons.model, first=False)
        return {**done, "model": OWN, "largest_upload": _LARGEST_UPLOAD, **self.shelf.summary()}
