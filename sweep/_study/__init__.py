"""From flags, a study file or keywords to a plan of trials."""
