"""A plan: the parts of a tree, and the steps that assemble their curves into that of one node."""

from collections import Counter
from collections.abc import Collection, Hashable
from dataclasses import dataclass, field
from typing import ClassVar, Literal, TypeAlias

from bridge.graphs import postorder
from bridge.plan.canonical_form import canonical
from bridge.plan.dutuit_rauzy import find_modules
from bridge.plan.dynamic_modules import DynamicModules, find_dynamic_modules
from bridge.plan.first_failure import until_first_failure
from bridge.plan.rewrites import rewrite
from bridge.plan.variable_order import variable_order
from bridge.runtime import check_deadline
from bridge.tree import Event, Gate, GateKind, Tree, vote
from bridge.tree.module import Module
from bridge.tree.transform import FreshNames, subtree

Operator: TypeAlias = Literal["vote", "not", "xor"]
_OPERATORS: dict[GateKind, Operator] = {GateKind.VOTE: "vote", GateKind.NOT: "not", GateKind.XOR: "xor"}

# Steps refer to earlier steps by index. One index listed twice stands for two independent copies.


@dataclass(frozen=True, slots=True)
class ModuleStep:
    key: Hashable
    module: Module = field(compare=False)

    inputs: ClassVar[tuple[int, ...]] = ()


@dataclass(frozen=True, slots=True)
class VoteStep:
    threshold: int
    inputs: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class PriorityStep:
    kind: GateKind
    inputs: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class BddStep:
    """Static gates with shared inputs. Each input gives as many variables as it has outputs; the gates follow."""

    inputs: tuple[int, ...]
    gates: tuple[tuple[Operator, int, tuple[int, ...]], ...]


Step: TypeAlias = ModuleStep | VoteStep | PriorityStep | BddStep


@dataclass(frozen=True)
class Plan:
    steps: list[Step]  # the last gives the node
    names: list[list[str]]  # for each step, the nodes that it stands for


def plan(tree: Tree, node: str, *, first_failure: bool, merged: Collection[str] = ()) -> Plan:
    """`tree` is a prepared tree. All under a `merged` node is solved as one chain."""
    latched: list[str] = []
    if first_failure and tree.repairable:
        tree, latched = until_first_failure(tree, node)
        if node in merged:
            latched = [node]
    else:
        tree = rewrite(tree, node)
    return _Modulariser(find_dynamic_modules(tree, node, merged, latched), node).plan()


def plan_without_reductions(tree: Tree, node: str, *, first_failure: bool) -> Plan:
    module, key = canonical(
        Module(tree=subtree(tree, tree.nodes, tree.relations), outputs=(node,), first_failure=first_failure)
    )
    return Plan([ModuleStep(key, module)], [[node]])


class _Modulariser:
    def __init__(self, clusters: DynamicModules, node: str) -> None:
        self._tree = clusters.tree
        self._node = node
        self._parts = {}
        for module, key in map(canonical, clusters.parts):
            self._parts.update(dict.fromkeys(module.outputs, ModuleStep(key, module)))
        nodes = self._tree.nodes
        reached = postorder([node], lambda name: () if name in self._parts else nodes[name].inputs)
        self._gates = {n: gate for n in reached if isinstance(gate := nodes[n], Gate) and n not in self._parts}
        self._steps: dict[Step, int] = {}
        self._names: list[list[str]] = []
        self._index: dict[str, int] = {}

    def plan(self) -> Plan:
        modules = self._modules()
        if self._group_independent_inputs(modules):
            modules = self._modules()
        for name in postorder([self._node], self._inputs):
            if name in modules:
                check_deadline()
                self._index[name] = self._add(self._step(name, modules), name)
        return Plan(list(self._steps), self._names)

    def _inputs(self, name: str) -> tuple[str, ...]:
        return self._gates[name].inputs if name in self._gates else ()

    def _modules(self) -> set[str]:
        """The outputs of one part all lead to that part, so no gate is a module unless it has them all."""

        def successors(vertex: str | Module) -> tuple[str | Module, ...]:
            if isinstance(vertex, Module):
                return ()
            return (self._parts[vertex].module,) if vertex in self._parts else self._inputs(vertex)

        self._users = Counter(name for gate in self._gates.values() for name in gate.inputs)
        modules: set[str | Module] = find_modules(self._node, successors)
        return {vertex for vertex in modules if isinstance(vertex, str)}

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
        index = self._steps.setdefault(step, len(self._steps))
        if index == len(self._names):
            self._names.append([])
        self._names[index].append(name)
        return index

    def _step(self, name: str, modules: set[str]) -> Step:
        if name in self._parts:
            return self._parts[name]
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
                inputs.append(self._add(self._parts[name], name))
                number.update({output: at for at, output in enumerate(self._parts[name].module.outputs, len(number))})
        number.update({gate.name: at for at, gate in enumerate(gates, len(number))})
        formulas = [(_OPERATORS[g.kind], g.threshold, tuple(number[n] for n in g.inputs)) for g in gates]
        return BddStep(tuple(inputs), tuple(formulas))


class _PlannerApart(_Modulariser):
    def _add(self, step: Step, name: str) -> int:
        return super()._add(ModuleStep(name, step.module) if isinstance(step, ModuleStep) else step, name)


def plan_apart(clusters: DynamicModules, node: str) -> Plan:
    """A plan in which parts that are alike keep a step each, so that every step has one user."""
    return _PlannerApart(clusters, node).plan()
