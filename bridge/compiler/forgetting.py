"""Without repair, reset all state that can no longer reach an output, so that states merge.

State is reset towards "down", so a gate that is down stays down, and one that is safe keeps its own flag.
"""

from bridge.compiler.commands import Branch, Urgency
from bridge.compiler.gates import GateLogic
from bridge.compiler.steps import Machine
from bridge.compiler.terms import FALSE, TRUE, Term, all_of, any_of, choose, has
from bridge.graphs import strong_components
from bridge.tree import GateKind

# Below this, the extra steps cost more than the merged states save.
_FEWEST_VARIABLES = 6


def decided(machine: Machine, name: str) -> Term:
    """Whether the node is down for good, or can never go down."""
    logic = machine.logic[name]
    is_safe = logic.safe if isinstance(logic, GateLogic) and name not in machine.forcing else FALSE
    return machine.down[name] | is_safe


def add_forgetting(machine: Machine) -> None:
    if len(machine.model.variables) < _FEWEST_VARIABLES:
        return
    updates = {}
    untidy = []
    for name, matters in _mattering(machine).items():
        final = dict(machine.final.get(name, {}))
        if name in machine.forcing:
            final[machine.forcing[name].hit] = TRUE
        if final and matters is not TRUE:
            updates.update({variable: choose(matters, variable, value) for variable, value in final.items()})
            untidy.append(~matters & ~all_of(has(variable, value) for variable, value in final.items()))
    machine.instant("forget what no longer matters", any_of(untidy), Urgency.TIDY, Branch(updates))


def _mattering(machine: Machine) -> dict[str, Term]:
    """For each element, whether its future can still reach an output. Elements that need each other count as one."""
    tree, outputs = machine.tree, machine.part.outputs
    needs = {name: list(needed) for name, needed in machine.influence.needs.items()}
    # A transient event looks at the top. If that is an output anyway, the look need not tie the whole tree into a cycle.
    for event in tree.events if tree.top in outputs else ():
        if event.transient:
            needs[event.name].remove(tree.top)
    for twins in machine.part.twins:
        for name in twins:
            needs[name] += [twins[0]] if name != twins[0] else twins
    negating = [gate.name for gate in tree.gates if gate.kind in (GateKind.NOT, GateKind.XOR)]
    always = {*outputs, *tree.below(negating)}
    # The model stops when its only output is decided, so until then all inputs of that output matter.
    open_to_the_end = set(outputs if len(outputs) == 1 else ())
    reasons: dict[str, list[Term]] = {name: [TRUE] if name in always else [] for name in needs}
    matters = {}
    for component in reversed(strong_components(outputs, needs.__getitem__)):
        together = any_of(reason for name in component for reason in reasons[name])
        for name in component:
            matters[name] = together
            settled = decided(machine, name) if name in tree.nodes and name not in open_to_the_end else FALSE
            if name in machine.influence.exposed:
                settled = FALSE
            for needed in needs[name]:
                reasons[needed].append(together & ~settled)
    return matters
