"""Users' own solvers: `solver.py` finds one and takes it to the workers, `running.py` times it."""
