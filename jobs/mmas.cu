// MAX-MIN Ant System on the GPU: the twins of the compiled functions in mmas.py, which explains them.

#include "fpaco/plugin/variant.cuh"

INLINED bool adapt(const ColonyValues& colony, Memory& memory, int stalled, double spread) {
  const int log_max = colony.log_q - colony.log_length - log_of(colony, colony.rho);
  if (log_max > memory.log_max) memory.log_max = log_max;
  memory.log_min = memory.log_max + log_of(colony, colony.min_share);
  return stalled > 250 && colony.iteration % 100 == 0;
}

INLINED int deposit_amount(const ColonyValues& colony, int log_eta) {
  return colony.log_q - colony.log_length;
}

INLINED double tour_weight(const ColonyValues& colony, int rank, double quality) {
  return rank == (colony.iteration % 25 ? 0 : RESTART_BEST) ? quality : 0;
}

INLINED int evaporate_and_limit(const ColonyValues& colony, int log_tau, int log_eta) {
  return min(max(log_tau + colony.log_persistence, (int)colony.log_min), (int)colony.log_max);
}
