"""What the reader of job files promises for any bytes. The fuzzer and the property test both hold it to this."""

import math
from pathlib import Path

from bridge.batch.inputs import Inputs
from bridge.batch.job_file import parse_jobs
from bridge.errors import BridgeError
from bridge.formats.decoding import decode


class _Samples(Inputs):
    def matching(self, pattern: str, *, trees: bool) -> list[str]:
        """A made-up pattern must not walk the whole disk."""
        leaves = pattern.startswith(("/", "\\")) or ".." in pattern
        return [] if leaves else super().matching(pattern, trees=trees)


def read_jobs(data: bytes) -> None:
    try:
        jobs = parse_jobs(decode(data, "fuzz").text, "fuzz", _Samples(Path(__file__).with_name("samples")), {})
    except BridgeError as error:
        assert error.file == "fuzz"
        str(error).encode()
        return
    assert jobs
    for job in jobs[:10]:
        assert 0 < job.timeout < math.inf
        assert all(time >= 0 for time in job.times)
        assert all(map(math.isfinite, job.parameters.values()))
        assert job.unanswered("pending")
