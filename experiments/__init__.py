"""The paper's figures and tables, example studies and benchmarks. Run them with `python -m experiments`."""
