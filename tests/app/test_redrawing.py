"""A chart that is given new data in place gets the axes that it would have if drawn afresh."""

import pytest


def axes(app):
    """Tabs are left out, since they remember choices that no link holds."""
    app.charts()
    return app.page.locator(".role-axis-label:not([role=tabpanel] *)").evaluate_all(
        "axes => axes.map(axis => [...axis.children].map(label => label.textContent))"
    )


@pytest.mark.parametrize(
    ("page", "label", "value"),
    [
        ("multistate", "Rate", 50),
        ("recurrent", "Rate", 4),
        ("poisson", "a", 0.3),
        ("cohort", "Hazard ratio: exposed", 12),
    ],
)
def test_axes_follow_the_data(app, page, label, value):
    before = axes(app.open(page))
    after = axes(app.type(label, value))
    fresh = axes(app.open(app.page.url))
    # An axis that still fits its data stays put.
    moved = [i for i, labels in enumerate(after) if labels != before[i]]
    assert moved
    assert [after[i] for i in moved] == [fresh[i] for i in moved]
