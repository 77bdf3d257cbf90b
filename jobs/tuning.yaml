# 48 settings of FP-ACO, for:  fparun tune --grid tuning.yaml
instances: [eil51, st70, eil76]

grid:
  alpha: [1, 2]
  beta: [2, 3, 5]
  rho: [0.1, 0.5]
  k: [0, 2, 5, 10]

repetitions: 10
