"""Modularisation: cut a tree into independent modules, and plan how to compose them."""

from collections import Counter
from collections.abc import Collection, Sequence

from bridge.graphs import postorder
from bridge.plan.canonical_form import canonical
from bridge.plan.dutuit_rauzy import find_modules
from bridge.plan.dynamic_modules import DynamicModules, find_dynamic_modules
from bridge.plan.first_failure import until_first_failure
from bridge.plan.rewrites import rewrite
from bridge.plan.steps import BddStep, ModuleStep, Operator, Plan, PriorityStep, Step, VoteStep
from bridge.plan.variable_order import variable_order
from bridge.runtime import check_deadline
from bridge.tree import Event, Gate, GateKind, Tree, vote
from bridge.tree.module import Module
from bridge.tree.transform import FreshNames, subtree

_OPERATORS: dict[GateKind, Operator] = {GateKind.VOTE: "vote", GateKind.NOT: "not", GateKind.XOR: "xor"}


def plan(tree: Tree, *nodes: str, merged: Collection[str] = ()) -> Plan:
    """For the state of these nodes of a prepared tree. All under a `merged` node is solved as one chain."""
    return _Modulariser(find_dynamic_modules(rewrite(tree, *nodes), nodes, merged, ()), nodes).plan()


def plan_first_failure(tree: Tree, node: str, *, merged: Collection[str] = ()) -> Plan:
    """It has one root, because each module stops at a failure of that node."""
    tree, latched = until_first_failure(tree, node)
    return _Modulariser(
        find_dynamic_modules(tree, [node], merged, [node] if node in merged else latched), [node]
    ).plan()


def plan_of_module(module: Module, name: str) -> Plan:
    module, key = canonical(module)
    return Plan([ModuleStep(key, module)], [[name]], (0,))


def plan_without_reductions(tree: Tree, node: str, *, first_failure: bool) -> Plan:
    whole = subtree(tree, tree.nodes, tree.relations)
    return plan_of_module(Module(tree=whole, outputs=(node,), first_failure=first_failure), node)


def plan_apart(dynamic: DynamicModules, node: str) -> Plan:
    """A plan in which isomorphic modules keep a step each, so that every step has one user."""
    return _Modulariser(dynamic, [node], share_isomorphic=False).plan()


class _Modulariser:
    def __init__(self, dynamic: DynamicModules, roots: Sequence[str], *, share_isomorphic: bool = True) -> None:
        self._tree = dynamic.tree
        self._roots = tuple(roots)
        self._share_isomorphic = share_isomorphic
        self._dynamic = {}
        for module, key in map(canonical, dynamic.modules):
            self._dynamic.update(dict.fromkeys(module.outputs, ModuleStep(key, module)))
        nodes = self._tree.nodes
        reached = postorder(roots, lambda name: () if name in self._dynamic else nodes[name].inputs)
        self._gates = {n: gate for n in reached if isinstance(gate := nodes[n], Gate) and n not in self._dynamic}
        self._steps: dict[Step, int] = {}
        self._names: list[list[str]] = []
        self._index: dict[str, int] = {}

    def plan(self) -> Plan:
        modules = self._modules()
        if self._group_independent_inputs(modules):
            modules = self._modules()
        for name in postorder(self._roots, self._inputs):
            if name in modules or name in self._roots:
                check_deadline()
                self._index[name] = self._add(self._step(name, modules), name)
        return Plan(list(self._steps), self._names, tuple(self._index[name] for name in self._roots))

    def _inputs(self, name: str) -> tuple[str, ...]:
        return self._gates[name].inputs if name in self._gates else ()

    def _modules(self) -> set[str]:
        """The outputs of a dynamic module all lead to it, so no gate is a module unless it has them all."""

        def successors(vertex: str | Module | None) -> tuple[str | Module, ...]:
            if not isinstance(vertex, str):
                return self._roots if vertex is None else ()
            return (self._dynamic[vertex].module,) if vertex in self._dynamic else self._inputs(vertex)

        self._users = Counter(name for gate in self._gates.values() for name in gate.inputs)
        return {vertex for vertex in find_modules(None, successors) if isinstance(vertex, str)}

    def _is_independent(self, name: str, modules: set[str]) -> bool:
        return name in modules and self._users[name] == 1

    def _group_independent_inputs(self, modules: set[str]) -> bool:
        """Give the independent inputs of an AND or OR a gate of their own: one variable instead of many."""
        names, before = FreshNames(self._tree), len(self._gates)
        for gate in [gate for gate in self._gates.values() if gate.is_and or gate.is_or]:
            own = tuple(name for name in gate.inputs if self._is_independent(name, modules))
            if 1 < len(own) < len(gate.inputs):
                group = names.for_gate(own, is_or=gate.is_or)
                inputs = (group, *(name for name in gate.inputs if not self._is_independent(name, modules)))
                self._gates[group] = vote(group, 1 if gate.is_or else len(own), own)
                self._gates[gate.name] = vote(gate.name, 1 if gate.is_or else len(inputs), inputs)
        return len(self._gates) > before

    def _add(self, step: Step, name: str) -> int:
        if isinstance(step, VoteStep) and len(step.inputs) == 1:
            return step.inputs[0]
        if isinstance(step, ModuleStep) and not self._share_isomorphic:
            step = ModuleStep(name, step.module)
        index = self._steps.setdefault(step, len(self._steps))
        if index == len(self._names):
            self._names.append([])
        self._names[index].append(name)
        return index

    def _step(self, name: str, modules: set[str]) -> Step:
        if name in self._dynamic:
            return self._dynamic[name] if name in modules else self._diagram(name, modules)
        if name not in self._gates:
            event = self._tree.nodes[name]
            assert isinstance(event, Event)
            alone = Tree(top=name, nodes={name: event}, repairable=event.recovers)
            module, key = canonical(Module(tree=alone, outputs=(name,)))
            return ModuleStep(key, module)
        gate = self._gates[name]
        if gate.kind in (GateKind.PAND, GateKind.POR):
            return PriorityStep(gate.kind, tuple(self._index[below] for below in gate.inputs))
        if gate.kind is GateKind.VOTE and all(self._is_independent(below, modules) for below in gate.inputs):
            return VoteStep(gate.threshold, tuple(sorted(self._index[below] for below in gate.inputs)))
        return self._diagram(name, modules)

    def _diagram(self, root: str, modules: set[str]) -> BddStep:
        def is_inner(name: str) -> bool:
            return name in self._gates and (name == root or name not in modules)

        reached = postorder([root], lambda name: self._inputs(name) if is_inner(name) else ())
        gates = [self._gates[name] for name in reached if is_inner(name)]
        inputs: list[int] = []
        number: dict[str, int] = {}
        for name in variable_order(root, {gate.name: gate.inputs for gate in gates}):
            if name in modules:
                inputs.append(self._index[name])
                number[name] = len(number)
            elif name not in number:
                inputs.append(self._add(self._dynamic[name], name))
                number.update({output: at for at, output in enumerate(self._dynamic[name].module.outputs, len(number))})
        number.update({gate.name: at for at, gate in enumerate(gates, len(number))})
        formulas = [(_OPERATORS[g.kind], g.threshold, tuple(number[n] for n in g.inputs)) for g in gates]
        if not gates:  # a root that is one of several outputs of a dynamic module
            formulas = [("vote", 1, (number[root],))]
        return BddStep(tuple(inputs), tuple(formulas))
