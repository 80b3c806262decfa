"""The widgets of the page of Poisson processes."""
