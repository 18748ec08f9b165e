"""Fuzz a reader of runs with atheris: python -m fuzz.fuzz_runs references|jobs CORPUS [libFuzzer options]"""

import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["bridge.formats", "bridge.batch", "tomllib"]):
    import bridge.formats.references.dftcalc_yaml  # noqa: F401
    from tests.batch.contract import read_jobs
    from tests.regression.contract import read_references

from fuzz.fuzz_reader import mutator

TESTS = Path(__file__).parent.parent / "tests"
READERS = {"references": (read_references, "regression"), "jobs": (read_jobs, "batch")}


def main() -> None:
    program, reader, corpus, *options = sys.argv
    read, folder = READERS[reader]
    paths = sorted((TESTS / folder / "samples").glob("*.toml" if reader == "jobs" else "*"))
    samples = [path.read_bytes() for path in paths]
    Path(corpus).mkdir(parents=True, exist_ok=True)
    for number, sample in enumerate(samples):
        (Path(corpus) / f"seed-{number}").write_bytes(sample)
    words = b"inf nan true range estimate since=1 failed dialect ties seed runs max_states reductions -i -E &a *a"
    arguments = [program, corpus, "-max_len=4096", "-timeout=60", f"-artifact_prefix={corpus}-", *options]
    atheris.Setup(arguments, read, custom_mutator=mutator(samples, words.split()))
    atheris.Fuzz()


if __name__ == "__main__":
    main()
