"""Run jobs, track them in MLflow, and turn tracked runs into tables and figures."""
