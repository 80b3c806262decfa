"""Models fitted to data sets. This is the only part that imports `survival` or lifelines."""
