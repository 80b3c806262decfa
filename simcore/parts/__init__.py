"""What models are made of: distributions, copulas, frailties, covariates and random streams."""
