"""Each named model with settings that train in a moment."""

import strokegraph as sg

BRIEF = {"epochs": 16, "batch_size": 32, "points": 16}
SETTINGS = {
    "dbn": {"refinement": 2},
    "parts": {"allographs": 6, "shortlist": 12, "tuning": 1},
    "tdnn": {"features": (16, 24), "delay": 2, "hidden": (), **BRIEF},
    "tdnn-paper": {"epochs": 40},
    "lstm": {"memory": (16,), "features": (16,), **BRIEF},
    "convlstm": {"memory": (16,), "features": (16,), **BRIEF},
    "convlstm-paper": {"memory": (16,), "dropout": 0.1, "epochs": 16, "batch_size": 32},
    "morphology-zoning-mlp-paper": {"epochs": 8},
    "hmm": {"states": 6, "points": 16, "max_iter": 2},
    "dbn-verifier": {
        "dbn__refinement": 0,
        "dbn__max_iter": 1,
        "folds": 2,
        "hidden": (16,),
        "epochs": 3,
    },
    "neural-dbn": {
        "dbn__max_iter": 1,
        "dbn__allographs": 2,
        "features": (16,),
        "delay": 4,
        "hidden": 16,
        "embedding": 8,
        **BRIEF,
        "epochs": 2,
    },
    "nn-hmm": {"features": (16, 24), "window": 5, "delay": 2, "memory": (), **BRIEF},
    "perceptual-lstm": {"memory": (16,), "epochs": 30},
    "cnn": {
        "size": 8,
        "stem": 16,
        "features": (24,),
        "stride": 2,
        "hidden": (),
        "epochs": 16,
        "batch_size": 32,
    },
    "lvq-cascade": {"groups": 2, "hidden": (32,), "epochs": 60},
    "morphology-zoning-mlp": {"epochs": 20},
    "ctc-lstm": {
        "features": (24,),
        "window": 5,
        "delay": 2,
        "memory": (16,),
        "spacing": 0.8,
        "epochs": 16,
        "learning_rate": 0.03,
        "lexicon": list("0123456789"),
    },
    "fusion": {"members": ("dbn-paper", "svm")},
}
# These differ from others only in their features or layers, which have tests of their own.
SAME_KIND = ("zoning-mlp", "zoning-svm", "morphology-mlp", "morphology-svm", "ctc-convlstm")
SAME_KIND += ("dbn-arabic",)  # which takes only Arabic labels
SAME_KIND += ("line", "neural-line")  # which answer with any text, and have tests of their own
SAME_KIND += tuple(
    name
    for name in sg.MODELS
    if name.endswith("-paper") and name not in ("dbn-paper", "tdnn-paper")
)
DISTINCT_MODELS = [name for name in sg.MODELS if name not in SAME_KIND]


def quick_model(name, **settings):
    return sg.make_model(name, **SETTINGS.get(name, {}) | settings)
