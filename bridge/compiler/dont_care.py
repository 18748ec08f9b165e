"""Don't-care propagation: without repair, reset all state that can no longer reach an output, so that states merge.

Valid without repair, where a gate that is decided stays so; all under a NOT or XOR is left alone. That is exact.
State is reset towards "down", so a gate that is down stays down, and one that is safe keeps its own flag.
"""

from bridge.compiler.commands import Branch, Priority
from bridge.compiler.gates import GateLogic
from bridge.compiler.next_state import Machine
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


def has_many_dont_cares(machine: Machine) -> bool:
    return len(machine.model.variables) >= _FEWEST_VARIABLES


def propagate_dont_cares(machine: Machine) -> None:
    """Add a step that tidies up, and one that ends the model when all outputs are decided: then nothing can fail."""
    outputs = machine.module.outputs
    negating = [gate.name for gate in machine.tree.gates if gate.kind in (GateKind.NOT, GateKind.XOR)]
    always = {*outputs, *machine.tree.below(negating)}
    done = machine.model.declare("done", "all", "every output is decided", False)
    ending, tidying, untidy = {done: TRUE}, {}, []
    for name, matters in _mattering(machine, always).items():
        final = dict(machine.final.get(name, {}))
        if name in machine.forcing:
            final[machine.forcing[name].hit] = TRUE
        if name not in always:
            ending.update(final)
        if final and matters is not TRUE:
            tidying.update({variable: choose(matters, variable, value) for variable, value in final.items()})
            untidy.append(~all_of(has(variable, value) for variable, value in final.items()) & ~matters)
    is_over = ~done & all_of(decided(machine, name) for name in outputs)
    machine.instant("the end", is_over, Priority.TIDY, Branch(ending))
    machine.instant("forget what no longer matters", any_of(untidy), Priority.TIDY, Branch(tidying))


def _mattering(machine: Machine, always: set[str]) -> dict[str, Term]:
    """For each element, whether its future can still reach an output. Elements that need each other count as one."""
    tree, outputs = machine.tree, machine.module.outputs
    needs = {name: list(needed) for name, needed in machine.influence.needs.items()}
    # A transient event looks at the top. If that is an output anyway, this need not tie the tree into a cycle.
    for event in tree.events if tree.top in outputs else ():
        if event.transient:
            needs[event.name].remove(tree.top)
    for symmetric in machine.module.symmetric:
        for name in symmetric:
            needs[name] += [symmetric[0]] if name != symmetric[0] else symmetric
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
            elif settled is not FALSE and getattr(tree.nodes[name], "kind", None) in (GateKind.SPARE, GateKind.SAND):
                settled = machine.logic[name].down  # held down by a dependency, it still takes and activates inputs
            for needed in needs[name]:
                reasons[needed].append(together & ~settled)
    return matters
