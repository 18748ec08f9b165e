import os

from hypothesis import HealthCheck, settings

# Storm accepts an update that leaves a variable's range in silence, unless it is told to check.
os.environ["FTBRIDGE_CHECK_MODELS"] = "1"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
