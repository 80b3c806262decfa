"""A digest of a user's function and of the code that it uses, so that an edit is noticed."""

import dis
import hashlib
import importlib.util
import io
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

_COVERED = {"", "__main__", "simcore", *sys.stdlib_module_names}  # by the pickle, or by a version
_INSTALLED = {"site-packages", "dist-packages"}


class _Tracer(cloudpickle.Pickler):
    """A pickle holds a script's own functions whole, but only the names of imported ones."""

    def __init__(self) -> None:
        super().__init__(io.BytesIO())
        self.modules: set[str] = set()

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, ModuleType):
            self.modules.add(obj.__name__)
        elif isinstance(obj, CodeType):
            self.modules.update(_imports(obj))
        elif callable(obj):
            self.modules.add(str(getattr(obj, "__module__", None) or ""))
        return super().reducer_override(obj)


def _imports(code: CodeType) -> Iterator[str]:
    """Those inside functions too, which may not have run yet."""
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _imports(constant)


def _contents(package: str) -> tuple[bytes, set[str]]:
    """What tells one state of a top-level module or package from another, and what it imports."""
    try:
        spec = importlib.util.find_spec(package)
    except (ImportError, ValueError):
        spec = None
    if spec is None:
        return b"", set()
    places = [Path(place) for place in spec.submodule_search_locations or ()]
    origin = [Path(spec.origin)] if spec.has_location and spec.origin else []
    is_installed = any(_INSTALLED.intersection(path.parts) for path in (*origin, *places))
    inside = [] if is_installed else [file for place in places for file in place.rglob("*.py")]
    contents, imported = [], set[str]()
    for file in sorted({*origin, *inside}):
        with suppress(OSError, SyntaxError, ValueError):
            if is_installed:  # any installation writes this file anew
                contents.append(b"%d" % file.stat().st_mtime_ns)
            else:
                contents.append(source := file.read_bytes())
                imported.update(_imports(compile(source, file, "exec", dont_inherit=True)))
    return b"\0".join(contents), imported


def code_digest(function: object) -> str:
    """Of the modules that a function reaches: the user's by source, libraries by date."""
    tracer = _Tracer()
    tracer.dump(function)
    waiting, found = tracer.modules, dict[str, str]()
    while waiting:
        package = waiting.pop().partition(".")[0]
        if package not in found and package not in _COVERED:
            contents, imported = _contents(package)
            found[package] = hashlib.sha256(contents).hexdigest()
            waiting |= imported
    return hashlib.sha256(repr(sorted(found.items())).encode()).hexdigest()
