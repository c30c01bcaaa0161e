"""Running a study: its plan, the trials that a store lacks, and the recording of their results."""
