# How much each of FP-ACO's parameters matters, one at a time.
# Start with:  fparun sweep --grid sensitivity.yaml --repetitions 2
instances: [eil51, st70, rat99]

grid:
  - alpha: [0.5, 1, 2, 3, 5]
  - beta: [1, 2, 3, 5, 7, 10]
  - rho: [0.02, 0.1, 0.3, 0.5, 0.7, 0.9]
  - q: [0.0001, 0.001, 0.01, 1]
  - k: [-5, 0, 2, 5, 10]
  - ants: [25, 50, 100, 200, 400]    # the iterations stay at 2,000, so more ants take longer

repetitions: 20
