"""Running a plan: the driver, the cluster and the processes that fit."""
