"""New rows, given the fitted rows' evidence, have the equations of both tables together."""

import numpy as np
import pytest

import ebshuffle as eb
from ebshuffle.api.model import model_of
from ebshuffle.effects.design import Design
from ebshuffle.effects.state import State
from tests.support import within_error

RNG, SIZE = np.random.default_rng(0), 900
ROW = np.arange(SIZE)
GROUPS = {
    "nested": eb.Nested(ROW % 7, ROW % 420),
    "crossed": eb.Crossed(RNG.integers(30, size=SIZE), RNG.integers(20, size=SIZE)),
    "line": eb.Ordered(np.append([0, 1], RNG.random(SIZE - 2))),
    "circle": eb.Cyclic(RNG.integers(500, size=SIZE), 500),
    "panel": eb.Panel(ROW % 60, ROW // 60),
}


def states(name):
    """Of all the rows, and of the last hundred given the others. Only the others set the prior."""
    data, old = eb.Normal(RNG.normal(size=SIZE), 1)._dataset, ROW < SIZE - 100
    terms = model_of(data, GROUPS[name], {"x": RNG.normal(size=SIZE)}).terms
    first = Design([term.take(ROW[old]) for term in terms], old[old])
    parameters, y = np.full(len(first.parameters), -0.5), data.units.raw
    evidence = State(first, parameters, y[old], np.ones(old.sum()), 1e4).evidence()
    new = Design([term.take(ROW[~old]) for term in terms], ~old[~old], first.layout)
    both = Design(terms, np.full(SIZE, True), first.layout)
    given = State(new, parameters, y[~old], np.ones(100), 1e4, earlier=evidence.within(new))
    return State(both, parameters, y, np.ones(SIZE), 1e4), given


@pytest.mark.parametrize("name", GROUPS)
def test_the_posterior_is_that_of_both_tables(name):
    both, given = states(name)
    np.testing.assert_allclose(given.mean, both.mean[-100:], atol=1e-7)
    np.testing.assert_allclose(given.variance, both.variance[-100:], rtol=1e-6)


@pytest.mark.parametrize("name", GROUPS)
def test_draws_have_the_posteriors_variances(name):
    for state in states(name):
        errors = state.system.predictor(state.system.errors(2000, np.random.default_rng(1)))
        assert within_error((errors**2 / state.variance[:, None]).T[:, ::20], 1)
