"""Collect the package's warnings, for tests that count them."""

import warnings

import salmonformula as sf


def heard(function, *arguments, **options):
    """A call's result, and the text of each warning that it gave."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = function(*arguments, **options)
    return result, [str(warning.message) for warning in caught]


def said_of(formula, data, *arguments, **options):
    """The warnings of building a model, a line each."""
    return "\n".join(heard(sf.Model, formula, data, *arguments, **options)[1])
