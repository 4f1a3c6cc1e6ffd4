import strokegraph as sg


def test_no_model_has_more_than_four_of_our_classes_as_ancestors():
    for name in sg.MODELS:
        ancestors = type(sg.make_model(name)).__mro__[1:]
        assert sum(each.__module__.startswith("strokegraph.") for each in ancestors) <= 4, name
