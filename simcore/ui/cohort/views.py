"""The tabs under the first screen."""

from collections.abc import Callable
from typing import Any

import pandas as pd
import streamlit as st

from simcore.charts import cohort as charts
from simcore.cohort import summaries
from simcore.cohort.model import LEVELS, correlatable
from simcore.cohort.summaries import Overview
from simcore.cohort.variables import Repeated
from simcore.ui import controls, show
from simcore.ui.cohort.correlations import LEVEL_LABELS, pair_path
from simcore.ui.cohort.first_screen import Page, time_axis
from simcore.ui.editor import Data, put
from simcore.ui.study.forest import model_fits

_STATISTICS = {
    "mean": "Mean",
    "sd": "SD",
    "share": "Share of all records",
    "ever": "Share ever exposed",
}
_ALL_SHOWN, _MOST_SHOWN = 12, 60  # variables in a heat map


def _numbers(*names: str, digits: str) -> dict[str, Any]:
    return {name: st.column_config.NumberColumn(name.capitalize(), format=digits) for name in names}


def event_times(editor: Page, view: Overview) -> None:
    bins = summaries.event_histogram(view)
    top = editor.axis_end("events", bins[["simulated", "expected", "target"]].to_numpy().max())
    chart = charts.event_times(bins, time_axis(view.scenario), "Events per unit of time", top)
    show.chart(chart, "event times")


def trajectories(editor: Page, view: Overview) -> None:
    if not (names := view.measures):
        st.info("No number changes over time. Add a repeated measure or cumulative use.")
        return
    name = names[controls.pick_shown("Covariate shown", names, "cohort trajectories")]
    covariate = view.scenario.covariates[name]
    is_requested = isinstance(covariate, Repeated) and editor.table is None
    mean = pd.DataFrame({"value": [getattr(covariate, "mean", 0.0)] * is_requested})
    paths = summaries.trajectories(view, name)
    show.chart(charts.trajectories(paths, name, time_axis(view.scenario), mean), "trajectories")


def margins(editor: Page, view: Overview) -> None:
    n, rows = editor.cached(summaries.comparison)
    rows = rows[rows["statistic"].isin(_STATISTICS)]
    if rows.empty:
        st.info("There are no covariates yet. Add one in the sidebar.")
        return
    what = rows["statistic"].map(_STATISTICS) + rows["other"].map(
        lambda level: level and f": {level}"
    )
    table = pd.DataFrame({"Covariate": rows["variable"], "Statistic": what})
    table = table.join(rows[["requested", "achieved"]])
    table["difference"] = table["achieved"] - table["requested"]
    config = _numbers("requested", "achieved", digits="%.5g") | _numbers(
        "difference", digits="%+.2g"
    )
    st.dataframe(table, hide_index=True, placeholder="", row_height=28, column_config=config)
    st.caption(
        f"Over every interval of {n:,} subjects, before any outcome. Requested values hold exactly "
        "in the population, so a difference is sampling noise. An empty cell follows from the rest."
    )


def correlations(editor: Page, view: Overview) -> None:
    level = LEVELS[controls.pick_shown("Correlations shown", LEVEL_LABELS, "cohort level shown")]
    n, rows = editor.cached(summaries.comparison)
    rows = rows[rows["statistic"] == level]
    if rows.empty:
        st.info("This needs two drawn variables that can be correlated. Add them in the sidebar.")
        return
    given = rows[(rows["requested"] != 0) | (rows["expected"] != 0)]
    names = list(correlatable(view.scenario, level))
    listed = given if len(names) > _ALL_SHOWN and len(given) else rows
    joined = {*listed["variable"], *listed["other"]}
    names = [name for name in names if name in joined][:_MOST_SHOWN]
    cells = rows[rows["variable"].isin(names) & rows["other"].isin(names)]
    notes = {"requested": "Pearson correlations", "achieved": f"In a sample of {n:,} subjects"}
    for column, (name, note) in zip(st.columns(2), notes.items(), strict=True):
        with column:
            show.chart(charts.heat_map(cells, name, names, note), f"heat map {name}")
    _pair_table(editor, level, listed.drop(columns="statistic").reset_index(drop=True))


def _pair_table(editor: Page, level: str, rows: pd.DataFrame) -> None:
    def change(data: Data, row: int, column: str, value: float | None) -> None:
        put(
            data, pair_path(editor, level, rows["variable"][row], rows["other"][row]), value or None
        )

    config: dict[str, Any] = {"variable": "Between", "other": "and"}
    config |= _numbers("requested", "expected", "achieved", digits="%.3f")
    fixed = [name for name in rows if name != "requested" or editor.shown != editor.scenario]
    controls.table(
        editor, (level,), rows, change, column_config=config, disabled=fixed, row_height=28
    )
    st.caption("Type under Requested. Expected differs from it where a repair was needed.")


VIEWS: dict[str, Callable[[Page, Overview], None]] = {
    "Event times": event_times,
    "Trajectories": trajectories,
    "Requested and achieved": margins,
    "Correlations": correlations,
    "Model fits": model_fits,
}
