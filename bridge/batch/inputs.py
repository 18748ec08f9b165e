"""Find the files that a folder or a pattern stands for."""

import glob
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from bridge.batch.journal import JOURNAL
from bridge.errors import InputError
from bridge.formats.decoding import read_text

_TREE_SUFFIXES = (".dft", ".json", ".xml")
_TOPLEVEL = re.compile(r"^[^\S\n]*toplevel\s", re.IGNORECASE | re.MULTILINE)


@dataclass
class Inputs:
    """Names are relative to `folder`, and come sorted. Hidden files and the results of batches are left out."""

    folder: Path
    warnings: list[str] = field(default_factory=list)

    def trees_in(self, name: str) -> list[str]:
        def unreadable(error: OSError) -> None:
            raise InputError(f"cannot read the folder: {error.strerror}", file=error.filename)

        found: list[str] = []
        others: list[str] = []
        for parent, folders, files in os.walk(self.folder / name, onerror=unreadable):
            here = Path(parent)
            folders[:] = [each for each in folders if each[0] != "." and not (here / each / JOURNAL).exists()]
            others += [self._name(here / each) for each in folders if (here / each).is_symlink()]
            for path in (here / each for each in files if each[0] != "."):
                (found if _is_tree(path) else others).append(self._name(path))
        if others:
            shown = ", ".join(sorted(others)[:3]) + (f" and {len(others) - 3:,} more" if len(others) > 3 else "")
            self.warnings.append(f"not taken as trees: {shown}")
        return sorted(found)

    def matching(self, pattern: str, *, trees: bool) -> list[str]:
        """A name that exists means itself, even if it has brackets or stars."""
        if "\0" in pattern or not pattern:
            return []
        for spelling in dict.fromkeys((pattern, pattern.replace("\\", "/"))):
            path = self.folder / spelling
            if os.path.isfile(path):  # noqa: PTH113 (Path raises on a name that is too long)
                return [self._name(path)]
            if trees and os.path.isdir(path):  # noqa: PTH112
                return self.trees_in(spelling)
            paths = [self.folder / each for each in glob.glob(spelling, root_dir=self.folder, recursive=True)]  # noqa: PTH207
            if names := {self._name(p) for p in paths if p.is_file() and not (p.parent / JOURNAL).exists()}:
                return sorted(names)
        return []

    def _name(self, path: Path) -> str:
        return str(path.relative_to(self.folder) if path.is_relative_to(self.folder) else path)


def _is_tree(path: Path) -> bool:
    if path.suffix.lower() in _TREE_SUFFIXES:
        return path.is_file() or not path.exists()  # a broken link gets its failed row; a pipe would hang
    try:
        is_plain = path.suffix.lower() in ("", ".txt") and path.is_file()
        return is_plain and bool(_TOPLEVEL.search(read_text(path.absolute()).text))
    except InputError:
        return False
