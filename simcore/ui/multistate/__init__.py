"""The controls and views of the multi-state page."""
