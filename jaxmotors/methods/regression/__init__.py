"""How P and T depend on the parameters, from legs that are run at many parameter sets and then regressed."""
