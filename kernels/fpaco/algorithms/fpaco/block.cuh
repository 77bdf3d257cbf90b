// The block layout: a colony stays in one block, with a thread for each ant, for many iterations.

constexpr int TILES = THREADS / TILE;

INLINED void copy_words(void* __restrict__ to, const void* __restrict__ from, int words) {
#pragma unroll 4
  for (int quad = threadIdx.x; quad < words / 4; quad += THREADS) {
    ((uint4*)to)[quad] = ((const uint4*)from)[quad];
  }
}

// Runs each colony's next `count` iterations.
extern "C" __global__ void __launch_bounds__(THREADS, RESIDENT_BLOCKS)
run_iterations(const Arrays arrays, int count) {
  const ColonyView colony = {arrays};
  const ChoiceInfo choice_info = working_choice_info(colony);
  if (colony.reached_target()) return;
  if (CANDIDATES && SHARED_LISTS) {
    copy_words(choice_info.edge_lists, colony.choice_info().edge_lists, LIST_WORDS);
  }
#pragma unroll 1
  do {
#if OWN_ADAPT
    if (threadIdx.x < WARP) adapt_colony(colony);
#endif
#if OWN_ADAPT || OWN_TOUR_WEIGHT
    __syncthreads();  // for `adapt`, and for the candidates
#endif
#if OWN_TOUR_WEIGHT
#pragma unroll 1
    for (int tour = threadIdx.x; (tour & -WARP) < colony.params().ants + KEPT_TOURS;
         tour += THREADS) {
      add_tours<1>(colony, choice_info, tour);
    }
    __syncthreads();
#endif
    // Both loops end by whole warps, because of the shuffles within them.
#pragma unroll 1
    for (int city = threadIdx.x / TILE; city - tile_in_warp() < CITIES; city += TILES) {
      update_pheromone(colony, city);
      compute_choice_info(colony, choice_info, city);
    }
    __syncthreads();
#pragma unroll 1
    for (int ant = threadIdx.x; (ant & -WARP) < colony.params().ants; ant += THREADS) {
      const u64 key = ant_key(colony.params().seed, colony.state().iteration, ant);
      build_tour<1>(colony, choice_info, unvisited_of_thread(), ant, key);
    }
    if constexpr (LOCAL_SEARCH) search_locally(colony);
    keep_best(colony);  // its first barrier waits for the ants
    __syncthreads();
  } while (--count && !colony.reached_target());
  // For the self-test to compare.
  if (SHARED_LISTS && !CANDIDATES)
    copy_words(colony.choice_info().edge_lists, choice_info.edge_lists, LIST_WORDS);
  if (SHARED_WEIGHTS) copy_words(colony.choice_info().weights, choice_info.weights, WEIGHT_WORDS);
}
