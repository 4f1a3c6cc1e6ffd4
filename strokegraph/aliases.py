"""The module paths of earlier releases, which programs import and pickles name."""

import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType

MOVED = {
    "calibration": ["core.calibration"],
    "data.augment": ["data.ink.augment"],
    "data.beta": ["data.ink.beta"],
    "data.drawing": ["data.thumbnails"],
    "data.features": ["data.ink.features"],
    "data.formats.inkml_trace": ["data.formats.inkml.trace"],
    "data.image_features": ["data.images.features"],
    "data.images": ["data.images.grey", "data.images.normalize", "data.modality"],
    "data.ink": ["data.ink.traces", "data.ink.batch"],
    "data.kinematics": ["data.ink.kinematics"],
    "data.pictures": ["data.images.squares", "data.vectors"],
    "data.preprocess": ["data.ink.preprocess"],
    "data.rendering": ["data.images.rendering"],
    "data.shapes": ["data.ink.shapes"],
    "data.table": ["data.ink.parsing.table"],
    "data.words": ["data.ink.words"],
    "errors": ["core.errors"],
    "estimators": ["core.estimators"],
    "files": ["core.files"],
    "graphmodels.adaptation": ["graphmodels.stroke.learning.adaptation"],
    "graphmodels.allographs": ["graphmodels.stroke.allographs", "graphmodels.stroke.evidence"],
    "graphmodels.attributes": ["graphmodels.stroke.attributes"],
    "graphmodels.chain": ["inference.chains"],
    "graphmodels.character": ["graphmodels.stroke.queries.character"],
    "graphmodels.cpd": ["graphmodels.distributions.gaussian"],
    "graphmodels.dbn": ["graphmodels.stroke.dbn", "graphmodels.stroke.settings"],
    "graphmodels.discovery": ["graphmodels.stroke.discovery"],
    "graphmodels.em": ["graphmodels.stroke.learning.em", "graphmodels.convergence"],
    "graphmodels.explanation": ["graphmodels.stroke.queries.explanation"],
    "graphmodels.fitting": ["graphmodels.stroke.learning.stages"],
    "graphmodels.generation": ["graphmodels.stroke.queries.generation"],
    "graphmodels.hmm": ["graphmodels.temporal.hmm"],
    "graphmodels.kernel": ["graphmodels.stroke.search.kernel"],
    "graphmodels.lanes": ["graphmodels.stroke.search.lanes"],
    "graphmodels.paths": ["graphmodels.stroke.paths"],
    "graphmodels.refine": ["graphmodels.stroke.learning.refinement"],
    "graphmodels.scorer": ["graphmodels.stroke.search.scorer"],
    "graphmodels.search": ["graphmodels.stroke.search.matcher", "graphmodels.stroke.search.grid"],
    "graphmodels.shortlist": ["graphmodels.stroke.search.shortlist"],
    "graphmodels.structure": ["graphmodels.stroke.structure"],
    "graphmodels.temporal.inference": ["graphmodels.temporal.results"],
    "graphmodels.temporal.recursions": ["inference.kalman", "inference.markov"],
    "graphmodels.temporal.slices": ["graphmodels.temporal.queries.layout"],
    "hybrid.decoder": ["inference.beam_search"],
    "modelfile": ["core.modelfile"],
    "neural.layers": ["neural.modules.layers"],
    "neural.losses": ["neural.learning.losses"],
    "neural.minimizers": ["neural.learning.minimizers"],
    "neural.networks": ["neural.modules.sequence"],
    "neural.recurrent": ["neural.modules.recurrent"],
    "neural.trainers": ["neural.learning.trainers"],
    "neural.training": ["neural.learning.loop", "neural.base", "neural.modules.network"],
    "neural.sequential": ["neural.sequential"],
    "recognizer": ["recognizer.base", "core.labels"],
    "progress": ["core.progress"],
    "threads": ["core.threads"],
}
"""Each old module, and the modules that now hold what it did."""
RENAMED = {
    "Memory": "LSTMDirection",
    "Sequential": "SequenceRecognizer",
    "Trainable": "NetworkRecognizer",
}
"""The classes in those that pickles, or the manual of their release, know by another name."""

_PREFIX = "strokegraph."

GetAttribute = Callable[[str], object]


def old_names(module: str) -> GetAttribute:
    """A ``__getattr__`` for a module of the table whose path is still in use."""

    def get(name: str) -> object:
        if name == "__all__":
            return [each for each in _contents(module) if not each.startswith("_")]
        if name.startswith("_") or name not in (names := _contents(module)):
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return names[name]

    return get


def with_submodules(package: str, exports: GetAttribute | None = None) -> GetAttribute:
    """A package's ``__getattr__``: its `exports`, and its modules, old or new, on first use."""

    def get(name: str) -> object:
        if exports is not None and name in sys.modules[package].__all__:
            return exports(name)
        if name.isidentifier() and not name.startswith("_") and find_spec(f"{package}.{name}"):
            return import_module(f"{package}.{name}")
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return get


def _contents(module: str) -> dict[str, object]:
    names: dict[str, object] = {}
    for home in reversed(MOVED[module.removeprefix(_PREFIX)]):
        found = vars(import_module(_PREFIX + home))
        names |= {key: found[key] for key in found if key == "__all__" or key[:2] != "__"}
    return names | {old: names[new] for old, new in RENAMED.items() if new in names}


class _Importer:
    """Python asks this last, for modules that have no file."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        moved = name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in MOVED
        return ModuleSpec(name, self) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """An ordinary empty module will do."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module).update(_contents(module.__name__))


sys.meta_path.append(_Importer())
