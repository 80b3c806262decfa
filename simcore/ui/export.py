"""The panel that ends every model page: the data, the scenario, the link, and code to go on."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import pandas as pd
import streamlit as st

from simcore.files.snippets import python_reader, r_reader
from simcore.files.writing import FORMATS, table_bytes
from simcore.parts.errors import InputError, collect_warnings
from simcore.parts.limits import MAX_ROWS_IN_APP
from simcore.parts.scenario import Scenario
from simcore.scenarios.kinds import kind_named
from simcore.scenarios.links import to_token
from simcore.scenarios.run import estimate_rows, simulate
from simcore.scenarios.storage import to_toml
from simcore.ui import controls
from simcore.ui.editor import Editor
from simcore.ui.page import LONGEST_TOKEN
from simcore.ui.show import tabs
from simcore.ui.text import plain

# (scenario, layout, file name) to the Python and the R that analyse a table named `data`.
Analyses = Callable[[Any, str, str], tuple[str, str]]

_MOST_ROWS_UNASKED = 500_000
_PREVIEW_ROWS = 6


def export_panel(editor: Editor[Any], analyses: Analyses, offer_latent: bool = True) -> None:
    scenario, table = editor.shown, editor.table
    layouts = kind_named(scenario.kind).layouts
    st.header("Take the data", anchor="export", divider="gray")
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        layout = _one_of(editor, "Layout", {name: name.capitalize() for name in layouts})
        extension = _one_of(editor, "Format", {name: f.label for name, f in FORMATS.items()})
        latent = offer_latent and st.toggle(
            "Add hidden values",
            key=controls.key_of(editor, (), "latent"),
            help="What a real study never sees: frailties and latent times.",
            persist_state="session",
        )
    st.caption(layouts[layout])
    stem = _file_stem(scenario)
    file = f"{stem}.{extension}"
    command = f"simcore simulate {stem}.toml --layout {layout}{' --latent' * latent}"
    command += f"{' --covariate-file YOUR_TABLE' * (table is not None)} -o {file}"
    can_download = _preview(editor, layout, latent, command)

    def content() -> bytes:
        with collect_warnings():
            data = simulate(scenario, scenario.n, layout=layout, latent=latent, covariates=table)
        return table_bytes(data, extension)

    with st.container(horizontal=True):
        st.download_button(
            "Download the data",
            content,
            file,
            FORMATS[extension].mime,
            on_click="ignore",
            type="primary",
            icon=":material/download:",
            disabled=not can_download,
        )
        st.download_button(
            "Download the scenario",
            lambda: to_toml(scenario),
            f"{stem}.toml",
            "application/toml",
            help="Every setting, in a small file that this page and the command line can open.",
            on_click="ignore",
        )
    for tab in tabs(["Link", "Python", "R", "Command line"], f"{scenario.kind} export"):
        if tab == "Link":
            _link(editor)
        elif tab == "Python":
            st.code(f"{python_reader(file)}\n{analyses(scenario, layout, file)[0]}", "python")
        elif tab == "R":
            st.code(f"{r_reader(file)}\n{analyses(scenario, layout, file)[1]}", "r")
        else:
            st.code(command, "bash")


def _one_of(editor: Editor[Any], label: str, options: dict[str, str]) -> str:
    chosen = st.segmented_control(
        label,
        list(options),
        default=next(iter(options)),
        required=True,
        format_func=options.__getitem__,
        key=controls.key_of(editor, (), label),
        persist_state="session",
    )
    return str(chosen)


def _file_stem(scenario: Scenario) -> str:
    letters = unicodedata.normalize("NFKD", scenario.title).encode("ascii", "ignore").decode()
    return "-".join(re.findall(r"[a-z0-9]+", letters.lower())[:8])[:60] or scenario.kind


def _rows(scenario: Scenario, table: pd.DataFrame | None, layout: str) -> float:
    return estimate_rows(scenario, layout, table)


def _small_sample(scenario: Scenario, table: pd.DataFrame | None, layout: str, latent: bool) -> Any:
    return simulate(scenario, min(scenario.n, 100), layout=layout, latent=latent, covariates=table)


def _preview(editor: Editor[Any], layout: str, latent: bool, command: str) -> bool:
    """Returns whether the app can make this data set."""
    try:
        rows = editor.cached(_rows, layout)
        if rows <= _MOST_ROWS_UNASKED:
            is_default = layout == next(iter(kind_named(editor.shown.kind).layouts))
            data = editor.sample(None if is_default else layout, latent)
            caption = f"The first rows of {len(data):,}."
        else:
            data = editor.cached(_small_sample, layout, latent)
            caption = f"Rows from a smaller sample. The data set has about {rows:,.0f}."
    except InputError as error:
        st.error(plain(error))
        return False
    st.dataframe(data.head(_PREVIEW_ROWS), hide_index=True, placeholder="", row_height=28)
    st.caption(caption)
    if rows > MAX_ROWS_IN_APP:
        st.info(f"The app makes at most {MAX_ROWS_IN_APP:,} rows. Download the scenario, and run:")
        st.code(command, "bash")
    return rows <= MAX_ROWS_IN_APP


def _link(editor: Editor[Any]) -> None:
    token = to_token(editor.shown)
    if len(token) > LONGEST_TOKEN:
        st.info("This scenario is too large for a link, or to survive a reload. Download it.")
        return
    st.code(f"{(st.context.url or '').partition('?')[0]}?s={token}", None)
    table = " Your table is not in it, and is asked for again." if editor.table is not None else ""
    st.caption(f"The link holds the whole scenario and its seed, so it gives the same data.{table}")
