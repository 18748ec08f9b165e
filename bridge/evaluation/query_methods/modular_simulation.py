"""Simulate only the modules that no other method accepts, and compose them with the curves of the rest.

Valid for a probability at given times, where the node has further modules. The gates are monotone, so the ends of the
modules' confidence intervals bound the node's.
"""

from dataclasses import replace

from bridge.evaluation.query_methods import modular
from bridge.evaluation.route import Computation, Question
from bridge.evaluation.selection import Router
from bridge.methods.declining import Declined

NAME = "simulation of modules"


def apply(question: Question, router: Router) -> Computation | Declined:
    engine = router.engine._replace(module_methods=(*router.engine.module_methods, "monte_carlo"))
    computation = modular.apply(question, replace(router, engine=engine))
    if isinstance(computation, Declined):
        return Declined("a module cannot be simulated apart from the others")
    warnings = [
        f'the module "{composition.plan.names[index][0]}" is simulated, because {selection.refusal.reason}'
        for composition in computation.compositions
        for index, selection in composition.selections.items()
        if selection.offer and selection.offer.kind == "estimate" and len(composition.plan.steps) > 1
    ]
    if not warnings:
        return Declined("no module can be simulated apart from the others")
    return computation.then(lambda values: replace(values, provenance=values.provenance.then(warnings=warnings)))
