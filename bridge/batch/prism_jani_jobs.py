"""Jobs that name a PRISM or JANI model. Storm checks each property by itself."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from bridge.batch.jobs import BatchRow, JobPayload
from bridge.batch.tree_jobs import Step
from bridge.checkers import storm
from bridge.errors import InputError, NoAnswerError
from bridge.formats.decoding import decode
from bridge.limits import DEFAULT_MAX_STATES

_TOKEN = re.compile(r'"[^"\n]*"|//[^\n]*|[^\n"/;()[\]{}]+|.', re.DOTALL)
_DECLARATION = re.compile(r"(const|label|formula)\b")
_UNFINISHED = re.compile(r"[-+*/&|!<>=?:,]\s*$")
_METHOD = "Storm's own answer, not verified"
_CAUTION = "its accuracy is not known; on rare events Storm's expected times can be wrong in every digit"


def model_steps(payload: JobPayload) -> Iterator[Step]:
    job = payload.job
    model, *properties = (decode(data, name).text for data, name in zip(payload.contents, job.files, strict=True))
    limits = storm.Limits(job.options.get("max_states", DEFAULT_MAX_STATES), job.memory)
    is_jani = model.lstrip().startswith("{")
    if not is_jani and re.search(r"^formula start_weight\b", model, re.MULTILINE):
        raise NoAnswerError(
            "events are drawn at time 0, so this model has several initial states, which Storm cannot weigh; "
            "translate the tree to jani instead, or name the tree itself",
            file=job.name,
        )
    language: storm.Language = "jani" if is_jani else "prism"
    if properties:
        questions = [(name, model, query, is_plain) for name, query, is_plain in _prism_properties(properties[0])]
    elif is_jani:
        questions = [(name, text, None, is_plain) for name, text, is_plain in _jani_properties(model, job.name)]
    else:
        raise InputError("this is not JANI, so its job needs properties = FILE", file=job.name)
    if not questions:
        raise InputError("there is no property to check", file=job.files[-1])

    def answer(row: BatchRow, text: str, query: str | None, is_plain: bool) -> list[BatchRow]:
        if not is_plain:  # Storm would give the value of the initial state without a word
            raise NoAnswerError("a property with a filter is not checked; ask for the value in the initial state")
        answers = storm.check(text, language, query, limits)
        if len(answers) != 1:
            raise NoAnswerError(f"Storm reads {len(answers)} properties here; end each with a semicolon")
        value = answers[0][1]
        if not value >= 0:
            raise NoAnswerError(f"Storm gives {value:g}, which is not believed: its solver has lost all precision")
        return [replace(row, value=value, kind="approximate", method=_METHOD, status="ok", message=_CAUTION)]

    for name, text, query, is_plain in questions:
        row = job.row(measure=name)
        yield Step([row], partial(answer, row, text, query, is_plain))


def _prism_properties(text: str) -> Iterator[tuple[str, str | None, bool]]:
    """The name of each, its text after the declarations of the file, and whether it is without a filter."""
    statements = list(_statements(text))
    declarations = "".join(f"{statement};\n" for statement in statements if _DECLARATION.match(statement))
    for statement in statements:
        if not _DECLARATION.match(statement):
            named = re.match(r'"([^"]*)"\s*:', statement)
            is_plain = not re.search(r"\bfilter\s*\(", statement)
            yield named[1] if named else " ".join(statement.split()), declarations + statement, is_plain


def _statements(text: str) -> Iterator[str]:
    """One ends at a semicolon, or at the end of a line where it is complete."""
    statement, depth = "", 0
    for token in _TOKEN.findall(text + "\n;"):
        depth += (token in "([{") - (token in ")]}")
        if token == ";" or (token == "\n" and depth <= 0 and not _UNFINISHED.search(statement[-200:])):
            if statement.strip():
                yield statement.strip()
            statement, depth = "", 0
        elif not token.startswith("//"):
            statement += token


def _jani_properties(text: str, file: str) -> Iterator[tuple[str, str, bool]]:
    """The name of each, the model with it alone, and whether it speaks of the initial state."""
    try:
        model = json.loads(text)
        for each in model.get("properties", ()):
            is_plain = each["expression"]["states"] == {"op": "initial"}
            yield str(each["name"]), json.dumps({**model, "properties": [each]}, ensure_ascii=False), is_plain
    except json.JSONDecodeError as error:
        raise InputError(f"this is not JSON: {error.msg}", file=file, line=error.lineno, column=error.colno) from None
    except (KeyError, TypeError, ValueError, RecursionError):
        raise InputError("this is not JANI: each property needs a name and a filter expression", file=file) from None
