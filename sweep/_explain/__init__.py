"""The sentences of verdicts and diagnoses."""
