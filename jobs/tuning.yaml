# A race between 60 sampled settings of FP-ACO.
# Start with:  fparun tune --grid tuning.yaml --budget 480
instances: [eil51, st70, eil76, rat99]

grid:
  alpha: {uniform: [0.5, 4]}
  beta: {uniform: [1, 10]}
  rho: {log_uniform: [0.05, 0.9]}
  k: {uniform: [-2, 6]}
  samples: 60
  iterations: 400   # a fifth of the default; tune with as many as you will run

repetitions: 10
