"""Each named model with settings that train in a moment."""

import strokegraph as sg

SETTINGS = {
    "dbn": {"refinement": 2},
}
CHARACTER_MODELS = [name for name, info in sg.MODELS.items() if info.input == "ink"]


def quick_model(name):
    return sg.make_model(name, **SETTINGS.get(name, {}))
