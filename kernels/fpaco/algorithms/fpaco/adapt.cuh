// Calls a variant's `adapt`, before the update of the pheromone. Mirrors plugin/variant_cpu.py.

INLINED bool adapt(const ColonyValues& colony, Memory& memory, int stalled, double spread);

// One whole warp must call this, while no other reads the colony's memory or restart-best length.
INLINED void adapt_colony(const ColonyView& colony) {
  const ColonyState state = colony.state();
  const int ants = colony.params().ants;
  i64 total = 0, shortest = NO_TOUR;
#pragma unroll 4
  for (int ant = lane_number(); ant < ants; ant += WARP) {
    total += colony.lengths()[ant];
    shortest = min(shortest, colony.lengths()[ant]);
  }
  total = warp_sum(total);
#pragma unroll
  for (int reach = 1; reach < WARP; reach *= 2) {
    shortest = min(shortest, __shfl_xor_sync(WHOLE_WARP, shortest, reach));
  }
  __syncwarp();  // every lane has read the state
  if (lane_number() != 0 || state.restart_best_length == NO_TOUR) return;

  const int stalled = state.iteration - 1 - state.improved_at;
  const double spread = (double)total / (double)(shortest * ants) - 1;
  if (adapt({colony.params(), state}, colony.memory(), stalled, spread)) {
    colony.state().restart_best_length = NO_TOUR;
  }
}
