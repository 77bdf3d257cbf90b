// The wide layout: a colony is spread over many blocks, which blockIdx.y counts.
//
// The host replays `prepare_rows`, `build_tours` and, for a local search, `improve_tour` as a
// graph, and then launches `end_iteration`.
// A kernel costs more to start than `keep_best` to run, so all other iterations are ended by the
// next one's rows. No kernel may write the state that its other blocks read, so `prepare_rows`
// leaves the new one beside it, and `build_tours` puts it in place.

struct IterationBest {
  i64 length;
  int ant;
  int tied;  // the ants with this length
};

// The first of the shortest tours. Every warp finds the same one.
INLINED IterationBest find_iteration_best(const ColonyView& colony, int ants) {
  constexpr int AT_ONCE = 8;  // loads in flight, none of which depends on `ants`
  u64 least = ~0ull;          // a length, and then its ant
  int tied = 0;
#pragma unroll 1
  for (int first = 0; first < colony.all.ant_stride; first += AT_ONCE * WARP) {
    const auto ant_of = [=](int turn) { return first + turn * WARP + lane_number(); };
    i64 lengths[AT_ONCE];
#pragma unroll
    for (int turn = 0; turn < AT_ONCE; turn++) {
      lengths[turn] = colony.lengths()[min(ant_of(turn), colony.all.ant_stride - 1)];
    }
#pragma unroll
    for (int turn = 0; turn < AT_ONCE; turn++) {
      const int ant = ant_of(turn);
      const i64 length = ant < ants ? lengths[turn] : NO_TOUR, before = least >> ANT_BITS;
      tied = length < before ? 1 : tied + (length == before);
      least = min(least, (u64)length << ANT_BITS | ant);
    }
  }
  const u32 high = minimum_across<WARP>(least >> 32);
  const u32 low = minimum_across<WARP>(least >> 32 == high ? least : ~0u);
  const i64 shortest = ((u64)high << 32 | low) >> ANT_BITS;
  const int winner = low % (1 << ANT_BITS);
  return {shortest, winner, warp_sum(least >> ANT_BITS == shortest ? tied : 0)};
}

// Ends the previous iteration, if that is pending, and prepares a row in each warp.
extern "C" __global__ void __launch_bounds__(THREADS, 1) prepare_rows(const Arrays arrays) {
  const ColonyView colony = {arrays};
  const int lane = lane_number(), place = blockIdx.y * WARPS + threadIdx.x / WARP;
  const ColonyParams params = colony.params();
  const int* log_heuristic = colony.log_heuristic();
  const bool pending = colony.pending();
  ColonyState state = colony.state();
  const IterationBest best = find_iteration_best(colony, params.ants);
  if (__any_sync(WHOLE_WARP, place >= CITIES)) return;

  int city = place;
  if (pending) {
    if (best.length < state.restart_best_length) {  // each warp takes its place's city in that tour
      city = colony.tour(best.ant, place);
      const int neighbour = colony.tour(best.ant, (place + (lane ? CITIES - 1 : 1)) % CITIES);
      if (lane < 2) colony.restart_best_neighbours()[lane * CITIES + city] = neighbour;
      if (FOLLOWING && lane == 0) colony.kept_tour().put(place, city);
      if (lane == 0 && best.length < state.best_length) colony.best_tour()[place] = city;
    }
    const int tied = best.length <= state.restart_best_length ? best.tied : 0;
    state = state_after(params, state, best.length, tied);
    if (place == 0 && lane == 0) write_history(colony, state);
  }
  if (place == 0 && lane == 0) colony.next_state() = state;
  if (__any_sync(WHOLE_WARP, state.best_length <= params.target)) return;
  prepare_row(colony, params, state, log_heuristic, city);
}

// Copies to shared memory, with up to 16 loads in flight.
template <int WORD_COUNT>
INLINED void copy_to_shared(void* to, const void* from) {
  constexpr int QUADS = WORD_COUNT / 4, AT_ONCE = 16;
#pragma unroll 1
  for (int first = 0; first < QUADS; first += AT_ONCE * THREADS) {
    uint4 quads[AT_ONCE];
#pragma unroll
    for (int turn = 0; turn < AT_ONCE && turn * THREADS < QUADS; turn++) {
      quads[turn] = ((const uint4*)from)[min(first + turn * THREADS + (int)threadIdx.x, QUADS - 1)];
    }
#pragma unroll
    for (int turn = 0; turn < AT_ONCE && turn * THREADS < QUADS; turn++) {
      const int quad = first + turn * THREADS + threadIdx.x;
      if (quad < QUADS) ((uint4*)to)[quad] = quads[turn];
    }
  }
}

extern "C" __global__ void __launch_bounds__(THREADS, RESIDENT_BLOCKS)
build_tours(const Arrays arrays) {
  const ColonyView colony = {arrays};
  const int ant = (blockIdx.y * THREADS + threadIdx.x) / ANT_LANES;
  const ColonyParams params = colony.params();
  const ColonyState state = colony.next_state();
  // An ant meets each row once, so from a cold cache most steps would wait for the L2.
  const ChoiceInfo choice_info = working_choice_info(colony);
  if (SHARED_LISTS)
    copy_to_shared<LIST_WORDS>(choice_info.edge_lists, colony.choice_info().edge_lists);
  if (SHARED_WEIGHTS)
    copy_to_shared<WEIGHT_WORDS>(choice_info.weights, colony.choice_info().weights);
#if FOLLOWING
  Following& following = *(Following*)after_choice_info();
  copy_to_shared<sizeof(KeptTour) / 4>(&following.kept, &colony.kept_tour());
#endif
  const u64 key = ant_key(params.seed, state.iteration, ant);
  const bool reached_target = state.best_length <= params.target;
  if (blockIdx.y == 0 && threadIdx.x == 0)
    colony.state() = state, colony.pending() = !reached_target;
  __syncthreads();
  if (__all_sync(WHOLE_WARP, reached_target || ant >= params.ants)) return;
#if FOLLOWING
  if (is_worth_following(choice_info, following.kept))
    return build_tour_by_following(colony, choice_info, following, ant, key);
#endif
  if (ANT_LANES == WARP) {
    build_tour_by_warp(colony, choice_info, ant, key);
  } else {
    build_tour<ANT_LANES>(colony, choice_info, unvisited_of_thread(), ant, key);
  }
}

#if LOCAL_SEARCH
extern "C" __global__ void __launch_bounds__(LOCAL_SEARCH_THREADS, 1)
improve_tour(const Arrays arrays) {
  const ColonyView colony = {arrays};
  if (colony.pending()) search_locally(colony);
}
#endif

#if OWN_ADAPT || OWN_TOUR_WEIGHT
// A variant's `adapt` and `tour_weight` need the end of the previous iteration before the rows do.
extern "C" __global__ void __launch_bounds__(THREADS) review_iteration(const Arrays arrays) {
  const ColonyView colony = {arrays};
  if (colony.pending()) keep_best(colony);
  __syncthreads();
  if (threadIdx.x == 0) colony.pending() = false;
#if OWN_ADAPT
  if (threadIdx.x < WARP && !colony.reached_target()) adapt_colony(colony);
#endif
}
#endif

#if OWN_TOUR_WEIGHT
// Follows `review_iteration`, with a tour in each warp.
extern "C" __global__ void __launch_bounds__(THREADS) weigh_tours(const Arrays arrays) {
  const ColonyView colony = {arrays};
  if (colony.reached_target()) return;
  add_tours<WARP>(colony, colony.choice_info(), blockIdx.y * WARPS + threadIdx.x / WARP);
}
#endif

// Ends the last iteration of a chunk.
extern "C" __global__ void __launch_bounds__(THREADS) end_iteration(const Arrays arrays) {
  const ColonyView colony = {arrays};
  if (!colony.pending()) return;
  keep_best(colony);
  if (threadIdx.x == 0) colony.pending() = false;
}
