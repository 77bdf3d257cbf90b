# The paper's experiments: FP-ACO against MMAS-RWM-BT and ESACO.
# Start with:  fparun sweep --grid paper.yaml --repetitions 2
# Without that flag it runs all 100, which takes hours. With no GPU, it runs on the CPU.
instances:
  # The first experiment.
  - eil51
  - eil76
  - rat99
  # The second: fewer than 51 cities.
  - att48
  - dantzig42
  - oliver30
  - ulysses22
  - ulysses16
  - burma14
  # The third: more than 51.
  - brazil58
  - st70
  - gr96
  - lin105

# `batch: 1` times each run alone on the GPU, as the paper does.
grid:
  # Our reading of the paper, and its rule as printed. Their defaults are the paper's setting.
  - algorithm: [fpaco, fpaco-printed]
    layout: [block, wide]
    batch: 1

  # The paper does not say whether its baselines ran at its setting or at their own: here are both.
  - algorithm: mmas-rwm-bt
    label: mmas-rwm-bt, paper setting
    ants: 200
    alpha: 2
    beta: 5
    rho: 0.5
    iterations: 2000
    batch: 1
  - algorithm: mmas-rwm-bt
    label: mmas-rwm-bt, own setting
    batch: 1

  # ESACO runs on the CPU only. At the paper's setting it is over nine tenths of this job, some
  # hours of one core: on a rented GPU with few cores, run paper-short.yaml, which leaves it out.
  - algorithm: esaco
    label: esaco, paper setting
    ants: 200
    alpha: 2
    beta: 5
    rho: 0.5
    iterations: 2000
  - algorithm: esaco
    label: esaco, own setting

repetitions: 100
