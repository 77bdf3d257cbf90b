# FP-ACO with a heuristic of your own, beside the original.
# Start with:  fparun sweep --grid heatmap.yaml
# The heuristic is in heatmap.py. It may load a file or call a network, and needs no CUDA.
instances:
  - {generate: uniform, cities: {from: 30, to: 80, step: 10}, seed: 1}
grid:
  - algorithm: [fpaco, "heatmap:HEATMAP"]
    candidates: 16
    iterations: 300
repetitions: 10
prove_optima: true
