"""Fails if a module imports against the layering that docs/development.md describes."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

# A part of the core may import those on lower floors.
FLOORS = [
    {"data"},
    {"clock", "lockstep", "plugins"},
    {"roles", "analysis", "models", "formats"},
    {"desk"},
    {"runs"},
    {"report"},
    {"jobs"},
    {"lab"},
    {"web"},
    {"cli"},
    {"__init__", "__main__"},
]
_FOR_PLUG_INS = {"data", "clock", "lockstep", "plugins", "roles"}
PLUG_INS = {
    "drivers": _FOR_PLUG_INS,
    "simdevices": _FOR_PLUG_INS | {"models"},
    "procedures": _FOR_PLUG_INS | {"analysis", "formats"},
}


def allowed(part: str) -> set[str]:
    if part in PLUG_INS:
        return PLUG_INS[part]
    floor = next(index for index, parts in enumerate(FLOORS) if part in parts)
    return {part}.union(*FLOORS[:floor])


def imported_parts(path: Path) -> Iterator[tuple[int, str]]:
    depth = len(path.relative_to(ROOT).parts) - (1 if path.is_relative_to(ROOT / "labkit") else 0)
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.level >= depth:
            yield node.lineno, "another part, by a relative name"
        elif isinstance(node, ast.ImportFrom) and not node.level:
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        for first, *rest in (name.split(".") for name in names):
            if first == "labkit":
                yield getattr(node, "lineno", 0), rest[0] if rest else "__init__"
            elif first in PLUG_INS:
                yield getattr(node, "lineno", 0), f"the folder {first}"


def main() -> int:
    faults = []
    for folder in ("labkit", *PLUG_INS):
        for path in sorted((ROOT / folder).rglob("*.py")):
            inner = path.relative_to(ROOT / folder).parts[0].removesuffix(".py")
            part = inner if folder == "labkit" else folder
            faults += [
                f"{path.relative_to(ROOT)}:{line}: {part} may not import {target}"
                for line, target in imported_parts(path)
                if target not in allowed(part)
            ]
    print("\n".join(dict.fromkeys(faults)) or "import directions hold")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
