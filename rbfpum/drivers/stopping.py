"""Why the loop must stop short, or why its last step is not to be believed."""

from ..base.arrays import Array
from ..base.checks import show
from ..extensions.midpoints import MidpointRules
from ..extensions.probes import probes_of, unseen
from ..extensions.residuals import scaled_residual
from ..runs.records import Collocation
from ..scheme.refinement import Refinement, Rules, boundary_for, finished

#: An indicator under this fraction of the solution is rounding.
_ROUNDING = 1e-13
#: The last solve is compared with g on the boundary nodes of this many times its interior nodes.
_FINER_BOUNDARY = 5
#: It has failed there if it misses g by both this many tau_max and this part of the solution's
#: size. A sound run misses by some tens of tau_max, and a jump in g by a good part of its height.
_MISFIT_IN_TAU, _MISFIT_IN_SIZE = 100, 0.05


def limit(n_steps: int, n_next: int, max_steps: int, max_nodes: int) -> str | None:
    """Name the limit that forbids another step, of ``n_next`` nodes, if one does."""
    if n_steps == max_steps:
        return f"reached max_steps={max_steps}; raise it or tau_max"
    if n_next > max_nodes:
        return f"the next step would pass max_nodes={max_nodes}; raise it or tau_max"
    return None


def _missed(state: Collocation, tau_max: float) -> str | None:
    """Say what the paper's test points have missed, on the boundary or in the data."""
    edge = boundary_for(_FINER_BOUNDARY * len(state.interior), state.problem.domain)
    misfit = scaled_residual(state, edge)
    worst = misfit.max()
    if worst > max(_MISFIT_IN_TAU * tau_max, _MISFIT_IN_SIZE * abs(state.values).max()):
        return (
            f"the solution misses g by {worst:.1e} at {show(edge[misfit.argmax()])}, as "
            "where g jumps or the boundary nodes are too far apart; smooth g, or use "
            'cover="adaptive" or rp.solve'
        )
    y = probes_of(state.problem)
    if (e := unseen(state, y)).max() > tau_max:
        return (
            f"the data near {show(y[e.argmax()])} falls between the nodes, which have missed it; "
            'use cover="adaptive", or a start with more nodes there'
        )
    return None


def obstacle(state: Collocation, e: Array, change: Refinement, rules: Rules) -> str | None:
    """Say why the indicator's verdict cannot be acted on, if it cannot."""
    size = abs(state.values).max()
    if rules.tau_max < _ROUNDING * size:
        return (
            f"tau_max={rules.tau_max:g} is below rounding for a solution of size {size:.1e}; "
            "raise it, or scale the problem"
        )
    if not len(e):
        return "every test point is a node already, so nothing was tested; change start"
    if size > 0 and not len(change.interior):
        return "the removal rule would empty the interior; lower tau_min"
    if not finished(change):
        return None
    if not isinstance(rules, MidpointRules):
        return _missed(state, rules.tau_max)
    if e.max() > rules.tau_max:
        place = state.problem.domain.name_of(rules.test_points(state)[e.argmax()])
        return (
            f"the indicator stays at {e.max():.1e} near {place}, where the nodes can be no closer, "
            "so u jumps or is singular there; raise tau_max, smooth the data, or use rp.solve"
        )
    return None
