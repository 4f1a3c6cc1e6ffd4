"""The stroke model inside a hybrid."""

from strokegraph.core.errors import InputError, warn
from strokegraph.data.ink.batch import InkBatch
from strokegraph.graphmodels.stroke.dbn import StrokeDBN
from strokegraph.recognizer.members import trained, without_priors
from strokegraph.recognizer.training_set import TrainingSet


def checked_dbn(dbn: object) -> StrokeDBN:
    """Return `dbn`, a hybrid model's setting of that name, after checking it.

    An `InputError` is raised if it is not a `StrokeDBN`, or if training could not use its settings.
    """
    if not isinstance(dbn, StrokeDBN):
        raise InputError(f"dbn must be a StrokeDBN, not {dbn!r}")
    dbn.check_settings()
    return dbn


def fitted_dbn(dbn: object, data: TrainingSet[InkBatch], owner: str) -> StrokeDBN:
    """Return a copy of the stroke model `dbn`, fitted to `data` for use inside a hybrid model.

    `dbn` must be a `StrokeDBN`, or an `InputError` is raised. Class priors and the removal of stray
    marks (small, accidental marks far from an ink) are left to the hybrid. If the user changed
    either on `dbn`, a warning says to set it on the hybrid, whose name is `owner`.
    """
    dbn = without_priors(checked_dbn(dbn), owner)
    if not dbn.ignore_strays:
        warn(f"StrokeDBN: ignore_strays is not used inside a {owner}; set it on the {owner}")
    return trained(dbn.set_params(ignore_strays=False), data.inputs, data)
