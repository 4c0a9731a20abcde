"""The versions that students have had, each with a digest of what its package held.

pip keeps an installed package whose version is the same, so every change needs a new one.
`make release` runs this module, which records the present version.
"""

from __future__ import annotations

import hashlib
import json
import re
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
_RECORD = "publish/releases.txt"


def current_version(root: Path = ROOT) -> str:
    """Return the version that the package's source gives."""
    source = (root / "qtheory/__init__.py").read_text(encoding="utf-8")
    return str(re.findall(r'^__version__ = "(.+)"', source, re.MULTILINE)[0])


def digest(root: Path = ROOT) -> str:
    """Return a digest of the package's files and requirements, whatever their line endings."""
    project = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    contents = {
        path.relative_to(root).as_posix(): path.read_text(encoding="utf-8")
        for suffix in ("py", "pyi", "js", "css")
        for path in (root / "qtheory").rglob(f"*.{suffix}")
        if not path.parent.name.startswith(".")
    }
    for key in ("requires-python", "dependencies", "optional-dependencies"):
        contents[key] = project.get(key)
    return hashlib.sha256(json.dumps(contents, sort_keys=True).encode()).hexdigest()


def released(root: Path = ROOT) -> dict[str, str]:
    """Return the digest of each released version, oldest first."""
    lines = (root / _RECORD).read_text(encoding="utf-8").splitlines()
    return dict(line.split() for line in lines if line and not line.startswith("#"))


def check(root: Path = ROOT) -> None:
    """Raise an error if a student who has a released version would not be given this package."""
    version, known = current_version(root), released(root)
    latest = max([*known, version], key=lambda name: [*map(int, re.findall(r"\d+", name))])
    if version != latest:
        raise ValueError(f"__version__ is {version}, but {latest} has been released.")
    if known.get(version, digest(root)) != digest(root):
        raise ValueError(
            f"The package has changed since {version} was released. Raise __version__ in "
            f"qtheory/__init__.py. If nobody was given {version}, delete its line in {_RECORD}."
        )


def record(root: Path = ROOT) -> None:
    """Add the present version to the record, if it is not there."""
    check(root)
    if (version := current_version(root)) not in released(root):
        with (root / _RECORD).open("a", encoding="utf-8") as file:
            file.write(f"{version} {digest(root)}\n")


if __name__ == "__main__":
    try:
        record()
    except ValueError as error:
        sys.exit(str(error))
