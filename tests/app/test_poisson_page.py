import numpy as np
import pandas as pd
from playwright.sync_api import expect
from scipy import stats

import simcore
from simcore.poisson import Step
from simcore.scenarios.links import from_token


def scenario_on(app):
    return from_token(app.page.url.partition("?s=")[2])


def test_type_a_formula_and_download_its_events(app):
    app.open("poisson")
    assert app.charts() == 4
    app.type("Window to", 2).type("Formula in t", "if(t < 1, 0, 2 * t^2)").type("c", 3)
    assert app.box("Formula in t").input_value() == "if(t < 1, 0, 3 * t^2)"
    data = pd.read_csv(app.download(), float_precision="round_trip")
    assert list(data) == ["id", "time"]
    assert abs(len(data) - 7000) < 4 * np.sqrt(7000)
    assert stats.kstest((data["time"] ** 3 - 1) / 7, "uniform").pvalue > 1e-3
    assert app.grid().iloc[0].tolist() == ["Mean count", "7", f"{len(data) / 1000:.4g}"]
    assert data.equals(simcore.simulate(scenario_on(app)))


def test_a_mistake_gets_a_sentence_and_the_last_picture_stays(app):
    app.open("poisson").type("Formula in t", "2 * tt")
    assert "Unknown name 'tt' at character 5" in app.errors()[0]
    assert app.box("Formula in t").input_value() == "2 * tt"
    app.type("Formula in t", "sin(t)")
    assert "negative at t = 3.1" in app.errors()[0]
    assert app.grid()["Expected"][0] == "171.1"
    assert app.charts() == 4
    assert app.type("Formula in t", "2").errors() == []


def test_thin_under_a_bound_and_compare_the_methods(app):
    app.open("poisson").unfold("Method").choose("Bound for thinning", "Constant")
    app.type("Rate", 43.38).click("Thinning", "tab")
    assert app.grid().iloc[3, :2].tolist() == ["Proposals kept, %", "20.9"]
    assert app.charts() == 4
    app.click("Accuracy and speed", "tab").click("Compare the methods")
    expect(app.main.get_by_test_id("stTable")).to_contain_text("exact: 146 to 197")
    assert "exceeds the bound at t = 18.8" in app.type("Rate", 40).errors()[0]


def test_edit_the_steps_of_a_source_and_condition_on_the_count(app):
    app.open("poisson?preset=daily-arrivals").edit_cell(1, 1, 6).click("Remove the last")
    app.type("Its name", "on *foot*")
    steps = Step(rates=[0, 6, 11, 7, 9, 4], breaks=[7, 9, 12.5, 17, 20])
    assert scenario_on(app).intensity.sources["on *foot*"] == steps
    app.unfold("Which events").choose("Events in a series", "Exactly").type("Exactly", 3)
    data = pd.read_csv(app.download())
    assert data["id"].value_counts().tolist() == [3] * 365
    assert set(data["source"]) == {"on *foot*", "ambulance"}


def test_on_a_phone_the_settings_open_below_the_chart(app):
    app.page.set_viewport_size({"width": 390, "height": 780})
    sheet = app.open("poisson").page.get_by_test_id("stSidebar")
    expect(sheet).to_be_hidden()
    app.click("Expand sidebar")
    chart = app.main.get_by_test_id("stVegaLiteChart").first.bounding_box()
    assert sheet.bounding_box()["y"] > chart["y"] + 0.8 * chart["height"]
    assert app.slide("b").box("Formula in t").input_value() == "exp(0.2 * t) * (1.01 + sin(t))"
    app.page.get_by_test_id("stSidebarCollapseButton").locator("button").click()
    expect(sheet).to_be_hidden()
