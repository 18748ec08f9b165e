"""What the reader of references promises for any bytes. The fuzzer and the property test both hold it to this."""

from bridge.errors import BridgeError
from bridge.formats.decoding import decode
from bridge.formats.references.reader import parse_references


def read_references(data: bytes) -> None:
    try:
        references = parse_references(decode(data, "fuzz").text, "fuzz")
    except BridgeError as error:
        assert error.file == "fuzz"
        str(error).encode()
        return
    for reference in references:
        assert reference.time is None or reference.time >= 0
        if stored := reference.stored:
            assert 0 <= stored.low <= stored.high
            assert stored.point is None or stored.low <= stored.point <= stored.high
        else:
            assert reference.why_none
