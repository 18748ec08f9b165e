"""Fuzz one tree reader with atheris: python -m fuzz.fuzz_reader galileo|json|open-psa CORPUS [libFuzzer options]"""

import random
import re
import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["bridge.formats"]):
    import bridge.formats.galileo.reader
    import bridge.formats.open_psa
    import bridge.formats.storm_json  # noqa: F401
    from bridge.formats import parse
    from bridge.formats.decoding import decode

from bridge.errors import BridgeError
from bridge.formats.galileo.keywords import EVENT_ATTRIBUTES, KEYWORDS
from tests.formats.contract import assert_presentable, assert_sound

TESTS = Path(__file__).parent.parent / "tests" / "formats"
SUFFIXES = {"galileo": ".dft", "json": ".json", "open-psa": ".xml"}
TOKEN = re.compile(rb'"[^"\n]*"|[\w.-]+|\s+|.', re.DOTALL)
EXTREMES = [b"0", b"1", b"-1", b"1e308", b"1e-307", b"1e999", b'""', b'"0"', b'"1e308"', b"null", b"[]", b"{}"]


def read(data: bytes) -> None:
    try:
        tree = parse(decode(data, "fuzz").text, dialect="dftcalc" if len(data) % 4 == 0 else None)
    except BridgeError as error:
        assert_presentable(error)
    else:
        assert_sound(tree)


def mutator(samples: list[bytes], keywords: list[bytes]):
    """Coverage cannot see into regular expressions, so most changes move whole tokens and lines."""
    tokens = sorted({token for sample in samples for token in TOKEN.findall(sample)}) + keywords + 5 * EXTREMES
    lines = sorted({line for sample in samples for line in sample.splitlines(keepends=True)})

    def mutate(data: bytes, max_size: int, seed: int) -> bytes:
        rng = random.Random(seed)
        if not data or rng.random() < 0.3:
            return atheris.Mutate(data, max_size)
        parts, stock = (TOKEN.findall(data), tokens) if rng.random() < 0.6 else (data.splitlines(keepends=True), lines)
        at = rng.randrange(len(parts))
        parts[at : at + rng.randint(0, 1)] = rng.choice([[], [rng.choice(parts)], [rng.choice(stock)]])
        return b"".join(parts)[:max_size]

    return mutate


def main() -> None:
    program, reader, corpus, *options = sys.argv
    samples = [path.read_bytes() for path in sorted(TESTS.rglob("*" + SUFFIXES[reader]))]
    Path(corpus).mkdir(parents=True, exist_ok=True)
    for number, sample in enumerate(samples):
        (Path(corpus) / f"seed-{number}").write_bytes(sample)
    keywords = [word.encode() for word in sorted([*KEYWORDS, *EVENT_ATTRIBUTES])] if reader == "galileo" else []
    arguments = [program, corpus, "-max_len=4096", "-timeout=30", f"-artifact_prefix={corpus}-", *options]
    atheris.Setup(arguments, read, custom_mutator=mutator(samples, keywords))
    atheris.Fuzz()


if __name__ == "__main__":
    main()
