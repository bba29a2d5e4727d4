"""The examples in the docstrings, which the API page shows, print what they say."""

import doctest

import pytest

import rbfpum as rp

MAIN = [rp.amrs, rp.collocate, rp.interpolate, rp.operators, rp.solve, rp.paper.run]


@pytest.mark.parametrize("function", MAIN, ids=lambda function: function.__name__)
def test_example(function):
    (example,) = doctest.DocTestFinder().find(function, globs={})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert failed == 0 and attempted > 1


def test_no_other_public_name_has_an_example_that_is_not_run():
    public = [getattr(each, name) for each in (rp, rp.paper, rp.plots) for name in each.__all__]
    assert {each for each in public if callable(each) and ">>>" in each.__doc__} == set(MAIN)
