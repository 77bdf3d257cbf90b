// The end of an iteration: local search, the best tour since the last restart, and the restart.

constexpr int ANT_BITS = 16;

// The state after an iteration in which `tied` ants matched the restart-best tour, old or new.
INLINED ColonyState state_after(const ColonyParams& params, ColonyState state, i64 shortest,
                                int tied) {
  const bool improved = shortest < state.restart_best_length;
  if (improved) {
    state.best_length = min(state.best_length, shortest);
    state.restart_best_length = shortest;
    state.improved_at = state.iteration;
  }
  state.ties = tied - improved;  // the ant that improved on the tour does not tie it
  const int stalled = state.iteration++ - state.improved_at;
  if (stalled >= params.restart_after) state.restart_best_length = NO_TOUR;
  return state;
}

INLINED void write_history(const ColonyView& colony, const ColonyState& after) {
  const u64 row = (after.iteration - 1) & colony.all.history_mask;
  colony.all.history[row * gridDim.x + blockIdx.x] = after.best_length;
}

// Improves the first of the shortest tours that do not tie the restart-best tour. One block does
// this, and its first barrier waits for the ants.
INLINED void search_locally(const ColonyView& colony) {
  __shared__ LocalSearch<LOCAL_SEARCH, CITIES> search;
  __shared__ u64 shortest;  // its length, and then its ant
  const i64 restart_best_length = colony.state().restart_best_length;
  if (threadIdx.x == 0) shortest = ~0ull;
  __syncthreads();
#pragma unroll 1
  for (int ant = threadIdx.x; ant < colony.params().ants; ant += blockDim.x) {
    const i64 length = colony.lengths()[ant];
    if (length != restart_best_length) atomicMin(&shortest, (u64)length << ANT_BITS | ant);
  }
  __syncthreads();
  if (shortest == ~0ull) return;

  const int ant = shortest % (1 << ANT_BITS);
  search.load(CITIES, [&](int place) { return colony.tour(ant, place); });
  const u16* neighbours = colony.restart_best_neighbours();
#pragma unroll 1
  for (int city = threadIdx.x; city < CITIES; city += blockDim.x) {
    const int after = restart_best_length == NO_TOUR ? city : neighbours[city];
    search.activate_if_changed(city, neighbours[CITIES + city], after, CITIES);
  }
  const i64 gain = search.improve(
      {CITIES, colony.distances(), DISTANCE_ROW, colony.by_distance(), DISTANCE_ROW});
#pragma unroll 1
  for (int place = threadIdx.x; place < CITIES; place += blockDim.x) {
    colony.tour(ant, place) = search.tour[place];
  }
  if (threadIdx.x == 0) colony.lengths()[ant] -= gain;
}

// Ends an iteration: keeps the first of its shortest tours, if that is an improvement.
// One block does this, and integer atomics give the same answer in any order.
INLINED void keep_best(const ColonyView& colony) {
  __shared__ u64 winner;  // its length, and then its number
  __shared__ int tied;
  const ColonyParams& params = colony.params();
  const ColonyState state = colony.state();
  if (threadIdx.x == 0) winner = ~0ull, tied = 0;
  __syncthreads();

#pragma unroll 1
  for (int ant = threadIdx.x; ant < params.ants; ant += THREADS) {
    const i64 length = colony.lengths()[ant];
    if (length < state.restart_best_length) atomicMin(&winner, (u64)length << ANT_BITS | ant);
  }
  __syncthreads();

  const i64 length = winner >> ANT_BITS;
  if (length < state.restart_best_length) {
    const int ant = winner & ((1 << ANT_BITS) - 1);
#pragma unroll 1
    for (int step = threadIdx.x; step < CITIES; step += THREADS) {
      const u16 city = colony.tour(ant, step);
      const u16 next = colony.tour(ant, step + 1 < CITIES ? step + 1 : 0);
      colony.restart_best_neighbours()[city] = next;
      colony.restart_best_neighbours()[CITIES + next] = city;
      if (FOLLOWING) colony.kept_tour().put(step, city);
      if (length < state.best_length) colony.best_tour()[step] = city;
    }
  }
#pragma unroll 1
  for (int ant = threadIdx.x; ant < params.ants; ant += THREADS) {
    if (colony.lengths()[ant] == min(length, state.restart_best_length)) atomicAdd(&tied, 1);
  }
  __syncthreads();

  if (threadIdx.x != 0) return;
  const ColonyState after = state_after(params, state, length, tied);
  write_history(colony, after);
  colony.state() = after;
}
