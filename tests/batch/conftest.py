import pytest


@pytest.fixture
def gate(tmp_path, monkeypatch):
    """While this file exists, a job with the engine prism waits, and gate.reached exists. Then its answer is 7."""
    path, program = tmp_path / "gate", tmp_path / "gate.sh"
    program.write_text(
        '#!/bin/sh\ng="${0%.sh}"\nwhile [ -e "$g" ]; do : > "$g.reached"; sleep 0.05; done\necho "Result: 7"\n'
    )
    program.chmod(0o755)
    path.touch()
    monkeypatch.setenv("FTBRIDGE_PRISM", str(program))
    yield path
    path.unlink(missing_ok=True)
