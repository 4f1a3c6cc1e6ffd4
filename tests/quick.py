"""Each named model with settings that train in a moment."""

import strokegraph as sg

BRIEF = {"epochs": 16, "batch_size": 32, "points": 16}
SETTINGS = {
    "dbn": {"refinement": 2},
    "tdnn": {"features": (16, 24), "delay": 2, "hidden": (), **BRIEF},
    "tdnn-paper": {"epochs": 40},
    "lstm": {"memory": (16,), "features": (16,), **BRIEF},
    "convlstm": {"memory": (16,), "features": (16,), **BRIEF},
    "hmm": {"states": 6, "points": 16, "max_iter": 2},
    "dbn-verifier": {
        "dbn__refinement": 0,
        "dbn__max_iter": 1,
        "folds": 2,
        "hidden": (16,),
        "epochs": 3,
    },
    "nn-hmm": {"features": (16, 24), "window": 5, "delay": 2, "memory": (), **BRIEF},
    "fusion": {"members": ("dbn-paper", "svm")},
}
CHARACTER_MODELS = [
    name for name, info in sg.MODELS.items() if info.input == "ink" and "ctc" not in name
]


def quick_model(name):
    return sg.make_model(name, **SETTINGS.get(name, {}))
