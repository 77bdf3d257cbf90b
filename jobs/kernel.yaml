# A plugin with its own kernel, beside FP-ACO.
# Start with:  fparun sweep --grid kernel.yaml
# The algorithm is in kernel.py, and for the GPU in kernel.cu.
instances:
  - {generate: uniform, cities: 50, seed: [1, 2, 3]}
grid:
  - {algorithm: "kernel:TWO_OPT", moves: [16, 256]}
  - {algorithm: fpaco, iterations: 100}
repetitions: 10
