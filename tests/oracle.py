"""Storm as an independent witness: its own fault tree engine, and its own checker on our translations."""

import tempfile
from pathlib import Path

import stormpy
import stormpy.dft

stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)


def storm_engine(text, query):
    """Minimum and maximum of a query such as 'P{}=? [F<=1 "failed"]', with every unsound optimisation off."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tree.dft")
        path.write_text(text)
        tree = stormpy.dft.load_dft_galileo_file(str(path))
    tree = stormpy.dft.developer.transform_dft(
        tree, unique_constant_be=True, binary_fdeps=True, exponential_distributions=True
    )
    try:
        return _analysed(tree, query)
    except RuntimeError as error:
        # Storm fails on an automaton in which no dependency ever fires, and then the tree is the same without them.
        if "empty submatrix" not in str(error) or "dep" not in text:
            raise
        return storm_engine("".join(line for line in text.splitlines(keepends=True) if "dep" not in line), query)


def _analysed(tree, query):
    properties = stormpy.parse_properties(";".join(query.format(direction) for direction in ("min", "max")))
    environment = stormpy.dft.DftEnvironment()
    environment.analysis_environment.use_modularisation = False
    environment.model_builder_environment.use_symmetry_reduction = False
    solver = environment.core_environment.solver()
    solver.force_soundness = True
    solver.native().precision = solver.min_max().precision = stormpy.Rational(1e-11)
    relevant = stormpy.dft.compute_relevant_events(properties, additional_relevant_names=["all"])
    return tuple(stormpy.dft.analyze_dft(tree, properties, relevant_events=relevant, environment=environment))


def storm_on(translation, language, prefix):
    """Storm's answers to the properties of a translation whose names start like this."""
    if language == "jani":
        program, properties = stormpy.parse_jani_model_from_string(str(translation))
    else:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "model.prism")
            path.write_text(translation)
            program = stormpy.parse_prism_program(path, prism_compatibility=True)
        if "start_weight" in translation:
            return _weighted(translation, program, prefix)
        properties = stormpy.parse_properties(translation.properties, program)
    chosen = [each for each in properties if each.get_name().startswith(prefix)]
    model = stormpy.build_model(program, chosen)
    return [_check(model, each).get_value(model.initial_states[0]) for each in chosen]


def _check(model, query):
    environment = stormpy.Environment()
    solver = environment.solver()
    if model.model_type.name == "MA":
        solver.force_soundness = True
        solver.native().precision = solver.min_max().precision = stormpy.Rational(1e-11)
    else:
        solver.set_linear_equation_solver_type(stormpy.environments.EquationSolverType.ELIMINATION)
    return stormpy.model_checking(model, query, environment=environment)


def _weighted(translation, program, prefix):
    """Storm lacks PRISM's arithmetic in filters, so weigh the initial states here."""
    line = next(line for line in translation.properties.splitlines() if line.startswith(f'"{prefix}'))
    query = line.split("start_weight * ")[1].removesuffix(', "init");')
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.prism")
        path.write_text(translation + 'rewards "weight" true : start_weight; endrewards\n')
        program = stormpy.parse_prism_program(path, prism_compatibility=True)
    model = stormpy.build_model(program)
    values = _check(model, stormpy.parse_properties(query, program)[0])
    weights = model.reward_models["weight"].state_rewards
    return [sum(weights[state] * values.get_value(state) for state in model.initial_states if weights[state])]
