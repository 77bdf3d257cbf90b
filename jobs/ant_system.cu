// Ant System on the GPU: the twins of the compiled functions in ant_system.py, which explains them.

#include "fpaco/plugin/variant.cuh"

constexpr int LEAST = -(500 << 20);

INLINED int deposit_amount(const ColonyValues& colony, int log_eta) {
  return colony.log_q - colony.log_length;
}

INLINED double tour_weight(const ColonyValues& colony, int rank, double quality) {
  return rank >= 0 ? quality : 0;
}

INLINED int evaporate_and_limit(const ColonyValues& colony, int log_tau, int log_eta) {
  return max(log_tau + colony.log_persistence, LEAST);
}
