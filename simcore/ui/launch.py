"""Starts the app with its own settings, from any folder."""

import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from streamlit.web import cli


def app_folder() -> Path:
    """A checkout holds the pages beside the package; a wheel installs them as `simcore_app`."""
    root = Path(__file__).parents[2]
    return root / "simcore_app" if (root / "simcore_app").is_dir() else root


def _flags(settings: Mapping[str, Any], prefix: str = "--") -> Iterator[str]:
    for name, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flags(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}={value}"


def launch(port: int | None) -> None:
    """Settings go as flags, which outrank any Streamlit settings in the user's own folder."""
    folder = app_folder()
    settings = tomllib.loads((folder / ".streamlit" / "config.toml").read_text(encoding="utf-8"))
    if port is not None:
        settings["server"]["port"] = port
    cli.main(["run", str(folder / "app.py"), *_flags(settings)], standalone_mode=False)
