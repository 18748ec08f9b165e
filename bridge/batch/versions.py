"""Which code computes a batch. The version number alone does not tell two builds apart."""

import hashlib
import importlib.metadata
import json
from functools import cache
from pathlib import Path


@cache
def versions() -> dict[str, str]:
    """What every worker must share with the command."""
    return {**_installed("ftbridge", "stormpy"), "source": source_digest(Path(__file__).resolve().parent.parent)}


@cache
def with_libraries() -> dict[str, str]:
    return {**versions(), **_installed("numpy", "scipy", "numba", "oxidd")}


def fingerprint() -> str:
    return hashlib.sha256(json.dumps(with_libraries()).encode()).hexdigest()[:16]


def _installed(*names: str) -> dict[str, str]:
    return {name: importlib.metadata.version(name) for name in names}


def source_digest(package: Path) -> str:
    # A wheel has the templates inside the package, a checkout beside it.
    templates = next(path for path in (package / "templates", package.parent / "templates") if path.is_dir())
    digest = hashlib.sha256()
    for folder, pattern in ((package, "*.py"), (templates, "*.j2")):
        for file in sorted(folder.rglob(pattern)):
            digest.update(f"{file.relative_to(folder)} {hashlib.sha256(file.read_bytes()).hexdigest()}\n".encode())
    return digest.hexdigest()[:16]
