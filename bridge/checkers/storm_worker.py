"""The process in which Storm runs. It is started as a script, and imports nothing of ftbridge.

It answers pickled requests on standard input with pickled replies. Storm may hang or crash here without harm.
"""

import contextlib
import os
import pickle
import resource
import sys
import tarfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any


def _load(folder: Path, text: str, language: str) -> tuple[Any, list[Any]]:
    import stormpy

    if language == "jani":
        model, properties = stormpy.parse_jani_model_from_string(text)
        return model, list(properties)
    path = folder / "model.prism"
    path.write_text(text, encoding="utf-8")
    return stormpy.parse_prism_program(path, prism_compatibility=True, simplify=False), []


def _explore(program: Any, options: Any, max_states: int) -> Any:
    from stormpy import developer

    options.set_apply_maximal_progress_assumption(True)
    options.set_exploration_checks(bool(os.environ.get("FTBRIDGE_CHECK_MODELS")))
    exploration = developer.ExplicitModelBuilderOptions[float]()
    exploration.exploration_state_limit = max_states + 1
    description = developer.SymbolicModelDescription(program)
    model = developer.make_explicit_model_builder[float](description, options, None, exploration).build()
    if model.nr_states > max_states:
        raise OverflowError
    return model


def build(folder: Path, text: str, language: str, max_states: int) -> dict[str, bytes]:
    """The files of the model's UMB archive, which hold its arrays as they lie in memory."""
    import stormpy

    options = stormpy.developer.BuilderOptions(build_all_reward_models=True, build_all_labels=True)
    model = _explore(_load(folder, text, language)[0], options, max_states)
    export = stormpy.io.UmbExportOptions()
    export.compression = stormpy.io.CompressionMode.NO_COMPRESSION
    path = folder / "model.umb"
    stormpy.io.export_to_umb(model, path, options=export)
    with tarfile.open(path, "r:") as archive:
        files = {member.name: file.read() for member in archive if (file := archive.extractfile(member))}
    path.unlink()
    return files


def check(folder: Path, text: str, language: str, max_states: int, queries: str | None) -> list[tuple[str, float]]:
    """Storm's own answers to these properties, or to those in a JANI model."""
    import stormpy

    program, properties = _load(folder, text, language)
    if queries is not None:
        properties = stormpy.parse_properties(queries, program)
    model = _explore(
        program, stormpy.BuilderOptions(properties, stormpy.io.SymbolicModelDescription(program)), max_states
    )
    environment = stormpy.Environment()
    solver = environment.solver()
    solver.native().precision = solver.min_max().precision = stormpy.Rational(1e-12)
    if model.model_type.name != "MA":
        # The default solver hangs on rare events, and the iterative ones lose their digits.
        solver.set_linear_equation_solver_type(stormpy.environments.EquationSolverType.ELIMINATION)
    (start,) = model.initial_states
    results = (stormpy.model_checking(model, query, environment=environment) for query in properties)
    return [
        (query.get_name(), float(result.get_value(start))) for query, result in zip(properties, results, strict=True)
    ]


Entries = tuple[list[int], list[int], list[float]]  # rows, columns and values, sorted


def _matrix(entries: Entries, size: int, number: Any = float, groups: list[int] | None = None) -> Any:
    from stormpy.datastructures import SparseMatrixBuilder

    rows, columns, values = entries
    height = size if groups is None else rows[-1] + 1
    builder = SparseMatrixBuilder[number](height, size, len(rows), True, groups is not None, len(groups or ()))
    builder.add_next_values(rows, columns, values if number is float else list(map(number, values)), groups or [])
    return builder.build()


def _labels(size: int, **states: list[int]) -> Any:
    import stormpy

    labels = stormpy.models.StateLabeling(size)
    for name, members in states.items():
        labels.add_label(name)
        labels.set_states(name, stormpy.datastructures.BitVector(size, members))
    return labels


def transient(_folder: Path, entries: Entries, exit_rates: list[float], starts: list[int], time: float) -> list[float]:
    """The distribution of a CTMC at a time, from these states with equal probability."""
    import stormpy

    size, bits = len(exit_rates), stormpy.datastructures.BitVector
    chain = _matrix(entries, size), bits(size, starts), bits(size, True), bits(size, False), exit_rates
    return list(stormpy.developer.compute_all_transient_probabilities(stormpy.Environment(), *chain, time))


def ctmc(
    _folder: Path, entries: Entries, starts: list[int], queries: list[tuple[str, list[float], list[int]]], solver: str
) -> list[list[float]]:
    """The value of each query from each start. A query is a property, the states' rewards and the goal states."""
    import stormpy
    from stormpy import models

    size, number = entries[0][-1] + 1, stormpy.Rational if solver == "exact" else float
    matrix, answers = _matrix(entries, size, number), []
    environment = stormpy.Environment()
    kind = "ELIMINATION" if solver == "exact" else solver.upper()
    environment.solver().set_linear_equation_solver_type(getattr(stormpy.environments.EquationSolverType, kind))
    for formula, rewards, goal in queries:
        earning = {"reward": models.SparseRewardModel[number](list(map(number, rewards)))}
        parts = models.SparseModelComponents[number](matrix, _labels(size, init=starts, goal=goal), earning, True)
        (query,) = stormpy.parse_properties(formula)
        result = stormpy.model_checking(models.SparseCtmc[number](parts), query, environment=environment)
        answers.append([float(result.get_value(state)) for state in starts])
    return answers


def automaton(
    _folder: Path,
    entries: Entries,
    groups: list[int],
    exit_rates: list[float],
    rewards: tuple[list[float], list[float]],
    goal: list[int],
    formula: str,
) -> list[float]:
    """A property of a Markov automaton, from its last state. A state is timed if it has an exit rate."""
    import stormpy
    from stormpy import models

    size = len(exit_rates)
    timed = stormpy.datastructures.BitVector(size, [state for state, rate in enumerate(exit_rates) if rate])
    labels, earning = _labels(size, init=[size - 1], goal=goal), {"reward": models.SparseRewardModel[float](*rewards)}
    parts = models.SparseModelComponents[float](_matrix(entries, size, groups=groups), labels, earning, False, timed)
    parts.exit_rates = exit_rates
    environment = stormpy.Environment()
    solver = environment.solver()
    solver.native().precision = solver.min_max().precision = stormpy.Rational(1e-10)
    (query,) = stormpy.parse_properties(formula)
    result = stormpy.model_checking(models.SparseMA[float](parts), query, environment=environment)
    return [float(result.get_value(size - 1))]


_REQUESTS: dict[str, Callable[..., object]] = {
    "build": build,
    "check": check,
    "transient": transient,
    "ctmc": ctmc,
    "automaton": automaton,
}


def main() -> None:
    folder = Path(sys.argv[1])
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Storm logs to standard output
    warnings.simplefilter("ignore")
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with contextlib.suppress(ImportError):  # reported with the first request
        from stormpy import developer

        developer.set_log_level(developer.LogLevel.OFF)
    ceiling = resource.getrlimit(resource.RLIMIT_AS)[1]
    while True:
        name, memory, arguments = pickle.load(sys.stdin.buffer)
        with contextlib.suppress(ValueError, OSError):  # macOS has no such limit
            resource.setrlimit(resource.RLIMIT_AS, (memory, ceiling))
        reply: tuple[str, object]
        try:
            reply = "done", _REQUESTS[name](folder, *arguments)
        except OverflowError:
            reply = "states", None
        except ImportError as error:
            reply = "missing", str(error)
        except Exception as error:
            out_of_memory = isinstance(error, MemoryError) or "bad_alloc" in str(error)
            reply = "memory" if out_of_memory else "refused", " ".join(str(error).split())[:500]
        data = pickle.dumps(reply, protocol=pickle.HIGHEST_PROTOCOL)
        replies.write(len(data).to_bytes(8, "little"))
        replies.write(data)
        replies.flush()


if __name__ == "__main__":
    main()
