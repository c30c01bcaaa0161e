"""Modal parameters of a model, their standard errors, and which of them the data support."""
