"""The model as plain data, its likelihood and priors, the optimiser and the samplers."""
