"""Windows, evolutions, templates, noise models and PEC variants. Internal."""
