"""The controls and views of the cohort page."""
