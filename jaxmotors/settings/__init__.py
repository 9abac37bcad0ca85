"""What users ask for, checked: arguments of the studies, `--set` flags and TOML files."""
