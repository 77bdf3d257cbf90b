# What it costs on one core to run FP-ACO's rule as a variant, jobs/variant.py.
# Start with:  PYTHONPATH=jobs fparun sweep --grid benchmarks/variant.yaml --workers 1
instances:
  - {generate: uniform, cities: [50, 100, 300, 1000]}
grid: {algorithm: [fpaco, "variant:VARIANT"], device: cpu, iterations: 100}
repetitions: 9
