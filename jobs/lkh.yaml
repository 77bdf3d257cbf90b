# Your own solver beside FP-ACO, with the same seeds, time limit and scoring.
# lkh.py, beside this file, wraps the LKH program, which you install yourself.
instances:
  - {generate: [uniform, clustered], cities: [50, 100], seed: 1}
grid:
  - {algorithm: fpaco, time_limit: 1}
  - algorithm: lkh:solve
    label: LKH
    time_limit: 1
    options: {program: LKH}    # a name on the PATH, or a full path
repetitions: 5
prove_optima: true
