# A first look, in under a minute and offline: FP-ACO beside a baseline, on four sizes.
instances:
  - {generate: uniform, cities: [20, 40, 60, 80], seed: 1}
grid:
  - algorithm: fpaco
    alpha: [1, 2]
    iterations: 500
  - algorithm: esaco
repetitions: 5
prove_optima: true
