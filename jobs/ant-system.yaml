# Ant System as a variant, beside FP-ACO.
# Start with:  fparun sweep --grid ant-system.yaml
# Its rule is in ant_system.py, and for the GPU in ant_system.cu.
instances:
  - {generate: uniform, cities: {from: 30, to: 80, step: 10}, seed: 1}
grid:
  - algorithm: [fpaco, "ant_system:ANT_SYSTEM"]
    ants: {per_city: 1}
    iterations: 500
repetitions: 10
prove_optima: true
