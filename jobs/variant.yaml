# A variant of FP-ACO to edit, beside the original.
# Start with:  fparun sweep --grid variant.yaml
# Its rule is in variant.py, and for the GPU in variant.cu. After an edit, only its runs are redone.
instances:
  - {generate: uniform, cities: {from: 30, to: 80, step: 10}, seed: 1}
grid:
  - algorithm: [fpaco, "variant:VARIANT"]
    iterations: 300
repetitions: 10
prove_optima: true
