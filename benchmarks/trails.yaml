# Whether the pheromone of fpaco-large helps.
# Start with:  fparun sweep --grid benchmarks/trails.yaml
instances: [pr1002, fl1577, fnl4461]
grid:
  - &default {label: default, algorithm: fpaco-large, iterations: 50}
  - {<<: *default, label: no pheromone, alpha: 0}
  - {<<: *default, label: uniform choice, alpha: 0, beta: 0}
repetitions: 20
