"""The shell's commands, and how their words are read and completed."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import bridge
from bridge.analysis.queries import check_measure, expand, number
from bridge.cli.arguments import assignments
from bridge.cli.cutsets import show_cut_sets
from bridge.cli.importance import show_importance
from bridge.cli.output import Format, progress, say, show_results, warn
from bridge.cli.prompt.session import Session
from bridge.errors import InputError, did_you_mean
from bridge.files import check_output
from bridge.measures import Measure
from bridge.tables import as_table, printable
from bridge.tree import nodes_of
from bridge.tree.describe import abridged, describe_node, describe_relation

_WORD = re.compile(r'"[^"]*"?|#.*|[^\s"]+')
_LEAVING = ("quit", "exit")
_MEASURES = [measure.value for measure in Measure]
_HELP = (
    ("analyze [MEASURES] [TIMES] [of NODES]", "compute; a line may also start with the measure"),
    ("node [NODES]", "ask about these from now on; with none, about the top"),
    ("time [TIMES]", "ask at these from now on: numbers, inf or START:STOP:STEP"),
    ("set NAME=VALUE ...", "give parameters other values"),
    ("fail [NODES]", "take just these as down from time 0 for good"),
    ("reset", "undo node, time, set and fail"),
    ("show [NODES]", "describe these nodes, or else the choices so far"),
    ("plot FILE [MEASURES] [TIMES] [of NODES]", "draw curves as .png, .svg or .pdf"),
    ("importance [MEASURE] [TIME] [of NODE]", "rank the events"),
    ("cutsets [TIME] [of NODE]", "count the minimal cut sets, and list the most probable"),
    ("report FILE [MEASURES] [TIMES] [of NODE]", "write the HTML report"),
    ("help", "this list"),
    ("quit", "leave, as Ctrl-D does"),
)


class _Question(NamedTuple):
    measures: list[str]
    times: list[str]
    nodes: list[str]


class Commands:
    def __init__(self, session: Session, file: str, style: Format) -> None:
        self.session = session
        self._file = file
        self._style = style
        self._commands: dict[str, Callable[[list[str]], None]] = {
            "analyze": self._analyze,
            "node": self._node,
            "time": self._time,
            "set": self._set,
            "fail": self._fail,
            "reset": self._reset,
            "show": self._show,
            "plot": self._plot,
            "importance": self._importance,
            "cutsets": self._cutsets,
            "report": self._report,
            "help": self._help,
        }

    @property
    def prompt(self) -> str:
        session = self.session
        subject = ", ".join(session.nodes) or session.tree.top
        return printable(f"{subject[:40]}{f' ({len(session.failed)} failed)' * bool(session.failed)}> ")

    def run(self, line: str) -> bool:
        """Whether to go on."""
        words = [word for word in _WORD.findall(line) if not word.startswith("#")]
        if any(word.count('"') == 1 for word in words):
            raise InputError("a quote is not closed")
        if not words:
            return True
        verb = words[0].lower()
        if verb in _MEASURES:
            self._analyze(words)
        elif verb in self._commands:
            self._commands[verb](words[1:])
        elif verb not in _LEAVING:
            hint = did_you_mean(verb, [*self._commands, *_MEASURES, *_LEAVING]) or "; type help"
            raise InputError(f"unknown command '{words[0][:80]}'{hint}")
        return verb not in _LEAVING

    def completions(self, before: str, begun: str) -> list[str]:
        """`before` is the line up to the word that is begun."""
        words, tree = [word.lower() for word in _WORD.findall(before)], self.session.tree
        if not words:
            known = [*self._commands, *_MEASURES, *_LEAVING]
        elif words[0] in ("node", "fail", "show") or "of" in words:
            known = [name if re.fullmatch(r'[^\s"#]+', name) else f'"{name}"' for name in tree.nodes]
        elif words[0] == "set":
            known = [f"{name}=" for name in tree.parameters]
        else:
            known = [*_MEASURES, "of", "inf"]
        start = begun.removeprefix('"')
        return [word for word in known if word.removeprefix('"').startswith(start) and word.isprintable()]

    def _question(self, words: list[str]) -> _Question:
        """What is not given is what `node` and `time` chose."""
        split = next((at for at, word in enumerate(words) if word.lower() == "of"), len(words))
        if split == len(words) - 1:
            raise InputError("'of' needs a node after it")
        times = [word for word in words[:split] if not word[0].isalpha() or word.lower() in ("inf", "infinity")]
        for word in words[:split]:
            if word.strip('"') in self.session.tree.nodes and word not in times and word.lower() not in _MEASURES:
                raise InputError(f"a node comes last, after 'of': of {word}")
        measures = [check_measure(word).value for word in words[:split] if word not in times]
        nodes = self.session.checked(_unquoted(words[split + 1 :]))
        return _Question(measures, times or self.session.times, nodes or self.session.nodes)

    def _one_node(self, question: _Question) -> str | None:
        if len(question.nodes) > 1:
            raise InputError("this takes one node; name it after 'of'")
        return question.nodes[0] if question.nodes else None

    def _moment(self, question: _Question, most_measures: int) -> tuple[float | None, str | None]:
        if len(question.measures) > most_measures:
            raise InputError(f"this takes {'one' if most_measures else 'no'} measure")
        moments = expand(question.times, "the time")
        if len(moments) > 1:
            raise InputError(f"this takes one time, not {len(moments):,}; give it after the command")
        return moments[0] if moments else None, self._one_node(question)

    def _output(self, words: list[str], example: str) -> Path:
        if not words:
            raise InputError(f"name the file to write, such as {example}")
        path = Path(_unquoted(words)[0]).expanduser()
        check_output(path, [self._file])
        return path

    def _analyze(self, words: list[str]) -> None:
        with progress():
            results, cached = self.session.analyze(*self._question(words))
        show_results(results, self._style)
        if cached:
            say(f"({cached:,} of {len(results):,} from the cache)")

    def _node(self, words: list[str]) -> None:
        self.session.nodes = self.session.checked(_unquoted(words))

    def _time(self, words: list[str]) -> None:
        if negative := [moment for moment in expand(words, "the time") if moment < 0]:
            raise InputError(f"a time cannot be negative: {negative[0]:g}")
        self.session.times = words

    def _set(self, words: list[str]) -> None:
        pairs = assignments(re.sub(r"\s*=\s*", "=", " ".join(words)).split() or [""], "set")
        self.session.set_parameters({name: number(value, f"the value of {name}") for name, value in pairs.items()})

    def _fail(self, words: list[str]) -> None:
        self.session.failed = self.session.checked(_unquoted(words))

    def _reset(self, words: list[str]) -> None:
        if words:
            raise InputError("reset takes nothing after it")
        self.session.reset()

    def _show(self, words: list[str]) -> None:
        session, tree = self.session, self.session.tree
        lines = []
        for name in session.checked(_unquoted(words)):
            node = tree.nodes[name]
            lines.append(f"{name}: {describe_node(node)}" + f" over {abridged(node.inputs)}" * bool(node.inputs))
            lines += [f"  {each.name}: {describe_relation(each)}" for each in tree.relations if name in nodes_of(each)]
        choices = {
            "nodes": ", ".join(session.nodes) or tree.top,
            "times": " ".join(session.times),
            "parameters": ", ".join(f"{name}={value:.12g}" for name, value in tree.parameters.items()),
            "failed": ", ".join(session.failed),
        }
        print(printable("\n".join(lines or [f"{what}: {chosen}" for what, chosen in choices.items() if chosen])))

    def _plot(self, words: list[str]) -> None:
        path, session = self._output(words, "curve.png"), self.session
        measures, times, nodes = self._question(words[1:])
        with progress():
            bridge.plot(session.tree, path, measures=measures, times=times or None, node=nodes, **session.options)
        say(f"wrote {path}")

    def _importance(self, words: list[str]) -> None:
        session, question = self.session, self._question(words)
        time, node = self._moment(question, 1)
        with progress():
            found = session.remembered(
                ("importance", time, node, *question.measures),
                lambda: bridge.importance(session.tree, *question.measures, time=time, node=node, **session.options),
            )
        show_importance(found, self._style)

    def _cutsets(self, words: list[str]) -> None:
        session, (time, node) = self.session, self._moment(self._question(words), 0)
        with progress():
            found = session.remembered(
                ("cutsets", time, node), lambda: bridge.cutsets(session.tree, time=time, node=node, **session.options)
            )
        show_cut_sets(found, self._style)

    def _report(self, words: list[str]) -> None:
        path, session = self._output(words, "report.html"), self.session
        question = self._question(words[1:])
        node, times = self._one_node(question), question.times or None
        with progress():
            page = bridge.html_report(
                session.tree, path, measures=question.measures, times=times, node=node, **session.options
            )
        warn(session.fresh(page.warnings))
        say(f"wrote {path}")

    def _help(self, words: list[str]) -> None:
        print(as_table(("command", "what it does"), _HELP))
        print(f"\nMeasures: {', '.join(_MEASURES)}.\nTab completes. Put a name with blanks in double quotes.")


def _unquoted(words: list[str]) -> list[str]:
    return [word.strip('"') for word in words]
