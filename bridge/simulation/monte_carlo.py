"""From queries to estimates, with all that must be said about them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from bridge.errors import InputError, NoAnswerError, did_you_mean
from bridge.measures import COSTS, FIRST_FAILURE, HIGHER_IS_BETTER, TIMELESS, TOTALS, Measure, Query
from bridge.simulation.budget import Effort
from bridge.simulation.long_run_start import in_the_limit
from bridge.simulation.plain_or_splitting import Strategy
from bridge.simulation.run_types import FiniteTimes, LongRun, UntilFailure, with_whole_periods_marked
from bridge.simulation.sampler import load_kernel
from bridge.simulation.sequential_sampling import SequentialSampler
from bridge.simulation.static_analysis import Structure
from bridge.tree import Tree

_NAMED_QUERIES = 3
_PREPARED: dict[type[Strategy], Callable[[Tree], Tree]] = {
    LongRun: in_the_limit,
    UntilFailure: with_whole_periods_marked,
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Estimate:
    value: float
    lower: float
    upper: float
    method: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Simulation:
    estimates: list[Estimate]
    warnings: tuple[str, ...]


def simulate(
    tree: Tree,
    node: str,
    queries: Sequence[Query],
    *,
    precision: float = 0.01,
    confidence: float = 0.95,
    runs: int | None = None,
    seed: int = 0,
    ordered_ties: bool = False,
) -> Simulation:
    """Estimate each query to a relative half-width of `precision`, or from a given number of `runs`."""
    _check_arguments(tree, node, queries, precision, confidence, runs)
    facts = _Facts(Structure(tree), node)
    effort = Effort(precision, confidence, runs)
    known: dict[Query, Estimate] = {}
    groups: dict[type[Strategy], list[Query]] = {}
    simulated = {query: _as_simulated(query, tree) for query in queries}
    for query in dict.fromkeys(simulated.values()):
        if (certain := facts.certain_value(query)) is not None:
            known[query] = Estimate(value=certain, lower=certain, upper=certain, method="simulation, no runs needed")
        else:
            groups.setdefault(_kind_of_run(query), []).append(query)
    notes = _Notes(effort)
    if groups:
        load_kernel(splitting=False)  # before the time is shared out
    for done, (kind, group) in enumerate(groups.items()):
        part = _PREPARED[kind](tree) if kind in _PREPARED else tree
        strategy = kind(part, node, effort, seed=seed, ordered_ties=ordered_ties)
        chosen = strategy.answer(group, effort.share(1 / (len(groups) - done), effort.whole))
        known |= {query: _conclude(query, campaign, seed, facts, notes) for query, campaign in chosen.items()}
        notes.general += strategy.warnings
    return Simulation(estimates=[known[simulated[query]] for query in queries], warnings=notes.warnings())


def _check_arguments(
    tree: Tree, node: str, queries: Sequence[Query], precision: float, confidence: float, runs: int | None
) -> None:
    if node not in tree.nodes:
        raise InputError(f'no node "{node}"{did_you_mean(node, tree.nodes)}', element=node)
    if not 0 < precision < math.inf:
        raise InputError(f"the precision must be positive, not {precision:g}")
    if not 0 < confidence < 1:
        raise InputError(f"the confidence must lie between 0 and 1, not {confidence:g}")
    if runs is not None and runs < 2:
        raise InputError(f"an interval needs at least 2 runs, not {runs}")
    for event in tree.events:
        if event.chain and any(math.isnan(arc.rate) for arc in event.chain.arcs):
            raise NoAnswerError(f'the hazard rates in the chain of "{event.name}" are not known', element=event.name)
    for measure, time in queries:
        if measure not in TIMELESS and not (time is not None and time >= 0):
            raise InputError(f"'{measure}' needs a time that is not negative")
        if measure in TOTALS and time == math.inf:
            raise InputError(f"'{measure}' is a total up to a time, and has no long-run value")
        if measure is Measure.COST_RATE and time == 0:
            raise InputError("'cost-rate' needs a time above 0")


def _as_simulated(query: Query, tree: Tree) -> Query:
    """Without repair, being down in the long run is having failed."""
    measure = Measure(query.measure)
    if measure in TIMELESS:
        return Query(measure, None)
    if not tree.can_recover and query.time == math.inf and measure.endswith("availability"):
        measure = Measure.RELIABILITY if measure in HIGHER_IS_BETTER else Measure.UNRELIABILITY
    return Query(measure, query.time)


def _kind_of_run(query: Query) -> type[Strategy]:
    if query.time is not None and query.time < math.inf:
        return FiniteTimes
    return UntilFailure if query.measure in FIRST_FAILURE else LongRun


class _Facts:
    """What needs no runs."""

    def __init__(self, structure: Structure, node: str) -> None:
        self.structure, self.node = structure, node
        self._earliest = structure.earliest_failure(node)

    def certain_value(self, query: Query) -> float | None:
        measure, time = query.measure, math.inf if query.time is None else query.time
        stops_failing = not self.structure.tree.repairable or self._earliest == math.inf
        if measure is Measure.MTTR and stops_failing:
            raise NoAnswerError(f'"{self.node}" is never repaired, so it has no mean down time', element=self.node)
        if measure is Measure.MTTF:
            return math.inf if self.structure.earliest_failure(self.node, lucky=True) == math.inf else None
        if measure in (Measure.MTBF, Measure.FREQUENCY):
            if (stops_failing and time == math.inf) or math.nextafter(time, math.inf) < self._earliest:
                return math.inf if measure is Measure.MTBF else 0.0
        elif measure not in COSTS and (time < self._earliest or self._earliest == math.inf):
            return 1.0 if measure in HIGHER_IS_BETTER else 0.0
        elif measure in COSTS and time == 0 and self.structure.is_quiet_at_start:
            return 0.0
        return None


class _Notes:
    """Gathers warnings, so that a hundred times with one problem give one line."""

    def __init__(self, effort: Effort) -> None:
        self.general: list[str] = []
        self._by_problem: dict[str, list[Query]] = {}
        self.remedy = "raise --timeout" if math.isfinite(effort.whole.until) else "allow more work with --timeout"

    def add(self, query: Query, problem: str) -> None:
        self._by_problem.setdefault(problem, []).append(query)

    def warnings(self) -> tuple[str, ...]:
        lines = list(self.general)
        for problem, queries in self._by_problem.items():
            names = [f"{m}" if time is None else f"{m} at {time:g}" for m, time in queries[:_NAMED_QUERIES]]
            more = f" and {len(queries) - _NAMED_QUERIES} more" if len(queries) > _NAMED_QUERIES else ""
            lines.append(f"{', '.join(names)}{more}: {problem}")
        return tuple(dict.fromkeys(lines))


def _conclude(query: Query, campaign: SequentialSampler, seed: int, facts: _Facts, notes: _Notes) -> Estimate:
    (value, lower, upper), hits, cut_short = campaign.verdict(query)
    runs = f"{campaign.runs:,} runs"
    if query.measure is Measure.MTTR and hits == 0:
        raise NoAnswerError(f"no failure in the long run of {runs}, so there is no mean down time to estimate")
    if any(map(math.isnan, (value, lower, upper))):
        raise NoAnswerError(f"the simulated '{query.measure}' or its variance is not finite")
    if campaign.chose:
        notes.general.append(
            "the simulation resolved nondeterministic choices at random; other ways may give other values"
        )
    if cut_short:
        bound = "only the lower bound holds" if query.measure is Measure.MTTF else "the bounds allow for either outcome"
        notes.add(query, f"{cut_short:,.0f} of {runs} were cut short before a failure; {bound}")
    elif hits == 0:
        notes.add(query, f"nothing was seen in {runs}; the result is only a bound")
    elif campaign.effort.runs is None and not campaign.is_answered(query):
        notes.add(query, f"the precision of {campaign.effort.precision:g} was not reached in {runs}; {notes.remedy}")
    elif campaign.runs < (campaign.effort.runs or 0) and lower < upper:
        notes.add(query, f"only {runs} were made; {notes.remedy}")
    has_other_runs = campaign.chose or not facts.structure.is_deterministic
    if (
        query.measure is Measure.MTTF
        and upper < math.inf
        and has_other_runs
        and not facts.structure.leaves_no_escape(facts.node)
    ):
        notes.add(
            query,
            f'every run failed, but the tree may leave "{facts.node}" a small chance never to fail, '
            f"which would make it infinite; if not, it is at most {upper:.4g}",
        )
        upper = math.inf
    method = "simulation with importance splitting" if campaign.study.splitting else "simulation"
    return Estimate(value=value, lower=lower, upper=upper, method=f"{method}, {runs}, seed {seed}")
