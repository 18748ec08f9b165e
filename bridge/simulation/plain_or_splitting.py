"""Which runs answer which query: plain ones where those are cheap, and splitting where that does better."""

import hashlib
import math
from abc import ABC, abstractmethod
from dataclasses import replace

from bridge.errors import LimitError, TimeLimitError
from bridge.measures import Measure, Query
from bridge.simulation.budget import DEFAULT_WORK, SECOND, Budget, Effort
from bridge.simulation.encoding import encode
from bridge.simulation.estimators import Estimator, EstimatorFactory
from bridge.simulation.sampler import Splitting, Study, load_kernel
from bridge.simulation.sequential_sampling import MIN_HITS, MIN_RUNS, SequentialSampler
from bridge.simulation.static_analysis import Structure
from bridge.simulation.warm_up import Timescales
from bridge.tree import Tree

_FIRST_LOOK = SECOND // 20  # plain work before a query may be called hard
_CHEAP = 4 * SECOND  # plain work that is not worth avoiding
_TRIAL = 2 * SECOND  # work to find out whether splitting helps
_HOPELESS = 4 * SECOND  # plain work on a query that more runs seem unable to answer
_BOOSTS = (1.0, 1e-2, 1e-4, 1e-7)
_TRIAL_HITS = 50
_WORK_PER_FAILURE = 50
_USABLE_RUNS = 16


class Strategy(ABC):
    """Answers queries that can share their runs."""

    def __init__(self, tree: Tree, node: str, effort: Effort, *, seed: int, ordered_ties: bool) -> None:
        self.node, self.effort, self.seed = node, effort, seed
        self.structure = Structure(tree)
        self.scales = Timescales(self.structure)
        self.model = encode(self.structure, node, ordered_ties=ordered_ties)
        self.poser = EstimatorFactory(self.scales, node, self.model.ticks)
        self.warnings: list[str] = []
        self._streams = 0

    @abstractmethod
    def study(self, queries: list[Query], *, thorough: bool = False) -> Study:
        """Plain runs for these queries; `thorough` for those that a first try has left open."""

    @abstractmethod
    def splitting(self, query: Query) -> Splitting | None:
        """How to split towards this query, if that can help it."""

    @abstractmethod
    def pose(self, queries: list[Query], study: Study, level: float | None) -> dict[Query, Estimator]: ...

    def with_splitting(self, queries: list[Query], splitting: Splitting) -> Study:
        return replace(self.study(queries, thorough=True), splitting=splitting)

    def next_key(self) -> int:
        self._streams += 1
        name = f"{self.seed} {type(self).__name__} {self._streams}"
        return int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], "little", signed=True)

    def answer(self, queries: list[Query], allowance: Budget) -> dict[Query, SequentialSampler]:
        """For each query, the runs that answer it best."""
        plain = self._campaign(queries, self.study(queries))
        if self.effort.runs is None:
            plain.pursue(lambda: self._cheap(plain, queries), allowance)
            hard = [query for query in queries if not plain.is_answered(query)]
        else:
            self._run_as_ordered(plain, queries, allowance)
            verdicts = {query: plain.verdict(query) for query in queries if plain.runs}
            hard = [query for query, verdict in verdicts.items() if verdict.hits < MIN_HITS or verdict.cut_short]
        self._require_runs(plain, allowance)
        chosen = dict.fromkeys(queries, plain)
        left = self._try_splitting(hard, chosen, allowance)
        if self.effort.runs is not None:
            left = [query for query in left if plain.verdict(query).cut_short]
        if left and self.effort.has_left(allowance):
            study = self.study(left, thorough=True)
            more = plain if study == plain.study else self._campaign(left, study)
            if self.effort.runs is None:
                probation = self.effort.at_most(_HOPELESS, allowance)
                more.pursue(lambda: [query for query in left if not more.is_answered(query)], probation)
                more.pursue(lambda: self._worth_more(more, left), allowance)
            else:
                self._run_as_ordered(more, left, self.effort.at_most(DEFAULT_WORK, allowance))
            chosen |= {query: more for query in left if _improves_on(plain, more, query)}
        return chosen

    def _campaign(self, queries: list[Query], study: Study) -> SequentialSampler:
        return SequentialSampler(
            self.model, study, lambda level: self.pose(queries, study, level), self.effort, self.next_key()
        )

    def _run_as_ordered(self, campaign: SequentialSampler, queries: list[Query], allowance: Budget) -> None:
        """Make the number of runs that was asked for, unless they prove to be runs that do not end."""
        runs = self.effort.runs or 0
        while campaign.runs < runs and campaign.may_go_on(allowance):
            campaign.extend_to(min(runs, max(4 * campaign.runs, _USABLE_RUNS)), allowance, expected=runs)
            if campaign.work > _HOPELESS and any(campaign.verdict(query).cut_short for query in queries):
                return

    def _require_runs(self, plain: SequentialSampler, allowance: Budget) -> None:
        if plain.runs >= min(_USABLE_RUNS, self.effort.runs or _USABLE_RUNS) and not plain.overwhelmed:
            return
        if math.isfinite(allowance.until):
            raise TimeLimitError("too few simulation runs finished within the time limit; raise --timeout")
        raise LimitError(
            "a single simulation run has too many events to repeat it often enough; "
            "ask for an earlier time, or allow more work with --timeout"
        )

    def _cheap(self, plain: SequentialSampler, queries: list[Query]) -> list[Query]:
        if plain.work < _FIRST_LOOK or plain.runs < _USABLE_RUNS:
            return [query for query in queries if not plain.is_answered(query)]
        growth = _CHEAP / plain.work
        return [query for query in queries if not plain.is_answered(query) and plain.is_answered(query, growth)]

    def _worth_more(self, campaign: SequentialSampler, queries: list[Query]) -> list[Query]:
        still_open = [query for query in queries if not campaign.is_answered(query)]
        if campaign.runs < MIN_RUNS and not (campaign.runs >= _USABLE_RUNS and campaign.study.run_work_limit):
            return still_open
        return [query for query in still_open if campaign.is_answered(query, 1e9)]

    def _try_splitting(
        self, hard: list[Query], chosen: dict[Query, SequentialSampler], allowance: Budget
    ) -> list[Query]:
        """The latest query goes first, as its runs may answer earlier ones too. Returns those left for plain runs."""
        waiting = sorted(hard, key=lambda query: -(query.time or 0.0))
        left: list[Query] = []
        while waiting and self.effort.has_left(allowance):
            target = waiting[0]
            related = [query for query in waiting if query.measure is target.measure]
            if splitting := self.splitting(target):
                load_kernel(splitting=True)  # before the time is shared out
            share = self.effort.share(1 / min(len(waiting) + bool(left), 3), allowance)
            tuned = splitting and self._tune(target, splitting, chosen[target], self.effort.share(0.5, share))
            if tuned and (campaign := self._split(related, tuned, share)):
                done = [query for query in related if query == target or campaign.is_answered(query)]
                chosen |= dict.fromkeys(done, campaign)
            else:  # a much earlier time is much rarer, so splitting may pay there
                hopeless = splitting is None or chosen[target].verdict(target).hits == 0
                done = [query for query in related if hopeless or (query.time or 0.0) >= (target.time or 0.0) / 2]
                left += done
            settled = set(done)
            waiting = [query for query in waiting if query not in settled]
        return left + waiting

    def _tune(
        self, query: Query, splitting: Splitting, plain: SequentialSampler, allowance: Budget
    ) -> Splitting | None:
        """Split as hard as the importance suggests, or less if that floods. The trial runs are not used again."""
        if math.isfinite(plain.study.times[-1]):
            # A long run should see many failures, or most of the work goes into its trunk.
            patience = (splitting.window - splitting.switch_on) * _WORK_PER_FAILURE / plain.work_per_run
            longest_outage = max(self.scales.outages, default=math.inf) * self.model.ticks
            splitting = replace(splitting, patience=max(patience, 2 * longest_outage))
        for boost in _BOOSTS:
            trial = self._campaign([query], self.with_splitting([query], replace(splitting, boost=boost)))
            if trial.level is None or (trial.level < 2 and query.measure is not Measure.MTTF):
                return None
            limited = self.effort.at_most(_TRIAL, allowance)
            while trial.may_go_on(limited) and (trial.runs < MIN_RUNS or trial.verdict(query).hits < _TRIAL_HITS):
                trial.extend_to(max(2 * trial.runs, _USABLE_RUNS), limited)
            if trial.overwhelmed or trial.runs < _USABLE_RUNS:
                continue
            if trial.verdict(query).hits < 5:
                return None
            with_plain = plain.work * plain.growth_needed([query])
            better = trial.work * trial.growth_needed([query]) < with_plain or self.effort.runs is not None
            return replace(splitting, boost=boost) if better else None
        return None

    def _split(self, queries: list[Query], splitting: Splitting, allowance: Budget) -> SequentialSampler | None:
        campaign = self._campaign(queries, self.with_splitting(queries, splitting))
        target = queries[0]
        if self.effort.runs is None:
            campaign.pursue(lambda: [] if campaign.is_answered(target) else [target], allowance)
        else:
            self._run_as_ordered(campaign, [target], self.effort.at_most(DEFAULT_WORK, allowance))
        # Weighted hits give no bound of their own when they are few.
        trusted = campaign.runs >= _USABLE_RUNS and campaign.verdict(target).hits >= _TRIAL_HITS
        return campaign if trusted and not campaign.overwhelmed else None


def _improves_on(first: SequentialSampler, second: SequentialSampler, query: Query) -> bool:
    if second.overwhelmed or second.runs < _USABLE_RUNS:
        return False
    # A few runs that all came to an end do not refute earlier ones that did not.
    goes_further = second.runs >= MIN_RUNS or second.verdict(query).cut_short > 0
    return second.runs >= first.runs or (first.verdict(query).cut_short > 0 and goes_further)
