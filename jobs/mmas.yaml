# MAX-MIN Ant System as a variant, beside FP-ACO.
# Start with:  fparun sweep --grid mmas.yaml
# Its rule is in mmas.py, and for the GPU in mmas.cu.
instances:
  - {generate: uniform, cities: {from: 30, to: 80, step: 10}, seed: 1}
grid:
  - algorithm: [fpaco, "mmas:MMAS"]
    ants: {per_city: 1}
    iterations: 500
repetitions: 10
prove_optima: true
