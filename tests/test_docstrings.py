"""The examples of public objects that pytest does not collect, as they are renamed for pickles."""

import doctest

import pytest

import gbiidist as gb

RENAMED = [
    each
    for each in (getattr(gb, name) for name in gb.__all__)
    if callable(each) and hasattr(each, "__qualname__") and each.__module__ == "gbiidist"
]
DOCSTRINGS = [
    found
    for each in RENAMED
    for found in doctest.DocTestFinder().find(each, module=False, globs={})
    if found.examples
]


@pytest.mark.parametrize("docstring", DOCSTRINGS, ids=lambda docstring: docstring.name)
def test_the_examples_give_what_they_show(docstring):
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(docstring).failed == 0
