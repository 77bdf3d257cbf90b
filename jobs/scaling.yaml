# Speed against city count: a whole GPU against one core, and FP-ACO against MMAS-RWM-BT.
# With no GPU, add --skip-unavailable. For a first look, add --repetitions 2.
instances:
  - {generate: uniform, cities: [16, 32, 64, 128, 256, 512, 1000], seed: 1}

# Both algorithms build the same number of tours. That is too few for good tours of the larger
# instances: this job is about time.
grid:
  - algorithm: [fpaco, mmas-rwm-bt]
    device: [cpu, cuda]
    batch: [1, 256]        # on a GPU: latency, and throughput
    ants: 200
    alpha: 2
    beta: 5
    rho: 0.5
    iterations: 200

# A large card holds more colonies than this. If the report says so, raise this and `batch`.
repetitions: 256
