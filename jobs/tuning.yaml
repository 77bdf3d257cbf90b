# A race between 48 settings of FP-ACO.
# Start with:  fparun tune --grid tuning.yaml
instances: [eil51, st70, rat99]

grid:
  alpha: [1, 2]
  beta: [3, 5, 7, 10]
  rho: [0.1, 0.5, 0.7]
  k: [0, 3]

repetitions: 8
