"""The model and its file, p-values, verdicts and their explanations."""
