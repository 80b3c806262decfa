"""Scenarios of every kind: files, links, presets, and the functions that run them."""
