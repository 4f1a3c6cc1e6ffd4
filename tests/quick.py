"""Each named model with settings that train in a moment."""

import strokegraph as sg

BRIEF = {"epochs": 12, "batch_size": 32, "points": 16}
SETTINGS = {
    "dbn": {"refinement": 2},
    "tdnn": {"features": (16, 24), "delay": 2, "hidden": (), **BRIEF},
    "tdnn-paper": {"epochs": 40},
    "lstm": {"memory": (16,), "features": (16,), **BRIEF},
    "convlstm": {"memory": (16,), "features": (16,), **BRIEF},
}
CHARACTER_MODELS = [name for name, info in sg.MODELS.items() if info.input == "ink"]


def quick_model(name):
    return sg.make_model(name, **SETTINGS.get(name, {}))
