"""Every kind of event as a walk through stages, of which the first is "new"."""

import functools
from dataclasses import dataclass

from bridge.graphs import postorder, strong_components
from bridge.tree import Chain, Distribution, Event, Hypoexponential


@dataclass(frozen=True, slots=True)
class Stage:
    stay: Distribution | None  # one exponential phase, or a whole life of another law
    arcs: tuple[tuple[int, float], ...] = ()  # the next stage and its probability
    down: bool = False


def stages_of(event: Event) -> tuple[Stage, ...]:
    return _chain_stages(event.chain) if event.chain else _life_stages(event.life, event.restoration)


@functools.lru_cache(maxsize=256)
def _life_stages(life: Distribution | None, restoration: float) -> tuple[Stage, ...]:
    if life is None:
        return Stage(None), Stage(None, down=True)
    stays = [Hypoexponential((rate,)) for rate in life.rates] if isinstance(life, Hypoexponential) else [life]
    wearing = (
        Stage(stay, tuple(arc for arc in ((index + 1, 1 - restoration), (0, restoration)) if arc[1] > 0))
        for index, stay in enumerate(stays)
    )
    return *wearing, Stage(None, down=True)


@functools.lru_cache(maxsize=256)
def _chain_stages(chain: Chain) -> tuple[Stage, ...]:
    number = {state: index for index, state in enumerate(chain.states)}
    exits: dict[str, list[tuple[int, float]]] = {state: [] for state in chain.states}
    for arc in chain.arcs:
        if arc.rate > 0 and arc.source != arc.target:
            exits[arc.source].append((number[arc.target], float(arc.rate)))
    stages = []
    for state, arcs in exits.items():
        total = sum(rate for _, rate in arcs)
        shares = tuple((target, rate / total) for target, rate in arcs)
        stages.append(Stage(Hypoexponential((total,)) if arcs else None, shares, state in chain.down))
    return tuple(stages)


def leading_down(stages: tuple[Stage, ...]) -> set[int]:
    """The stages from which a step into a down stage can still come."""
    sources: list[list[int]] = [[] for _ in stages]
    for index, stage in enumerate(stages):
        for target, _ in stage.arcs:
            sources[target].append(index)
    last = [source for index, stage in enumerate(stages) if stage.down for source in sources[index]]
    return set(postorder(last, sources.__getitem__))


def classes(stages: tuple[Stage, ...]) -> list[list[int]]:
    """The groups of stages that lead to each other."""
    return strong_components(range(len(stages)), lambda index: (target for target, _ in stages[index].arcs))


def closed_classes(stages: tuple[Stage, ...]) -> list[set[int]]:
    """Those that are never left."""
    groups = map(set, classes(stages))
    return [group for group in groups if all(target in group for index in group for target, _ in stages[index].arcs)]


def must_go_down(stages: tuple[Stage, ...]) -> bool:
    reached = postorder([0], lambda index: () if stages[index].down else (target for target, _ in stages[index].arcs))
    leading = leading_down(stages)
    return all(stages[index].down or index in leading for index in reached)
