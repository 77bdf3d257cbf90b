// Tour construction by a thread or a tile. Mirrors construction.py, which explains a step, and
// ants.py. warp_construction.cuh makes the same choices with a whole warp.

constexpr u32 GOLDEN_RATIO = 0x9E3779B9u;

// Picks one of the unvisited top-k edges, and fills in their weight. `is_unvisited` gives 0 or 1.
template <class IsUnvisited>
INLINED u32 choose_top_edge(const TopEdges& top_edges, SlowPathAnt& ant, IsUnvisited is_unvisited) {
  u32 running[TOP_K], weight = 0;
#pragma unroll
  for (int nth = 0; nth < TOP_K; nth++) {
    running[nth] = weight += is_unvisited(top_edges.edge[nth]) * (top_edges.edge[nth] >> CITY_BITS);
  }
  ant.top_weight = weight;

  const u32 pick = __umulhi(ant.random * GOLDEN_RATIO, weight);
  u32 chosen = top_edges.edge[0];
#pragma unroll
  for (int nth = 1; nth < TOP_K; nth++) {
    if (pick >= running[nth - 1]) chosen = top_edges.edge[nth];
  }
  return chosen & CITY_MASK;
}

INLINED bool may_hit_tail(const TopEdges& top_edges, const SlowPathAnt& ant) {
  return __umulhi(ant.random, top_edges.bound + ant.top_weight) < top_edges.bound;
}

// With a thread per ant, about four of a warp need the slow path in each step. Alone, they
// would keep the other 28 waiting through a whole row. So the warp's four tiles serve them.
INLINED u32 serve_slow_path(const ChoiceInfo& choice_info, const u32* unvisited,
                            const SlowPathAnt& mine, u32 waiting, u32 chosen) {
  // A queue for each warp. Finding the n-th waiting lane in the ballot takes 30 instructions more.
  __shared__ u16 queued_lanes[THREADS], answers[THREADS];
  const int lane = threadIdx.x % WARP, start = threadIdx.x - lane;
  const int my_turn = start + __popc(waiting >> lane) - 1;
  const bool on_slow_path = waiting >> lane & 1;
  if (on_slow_path) queued_lanes[my_turn] = lane, answers[my_turn] = chosen;
  __syncwarp();

  // A tile beyond the end of the queue serves any lane, and no one reads its answer.
  int turn = start + tile_in_warp(), left = __popc(waiting);
#pragma unroll 1
  do {
    const int served = queued_lanes[turn] % WARP;
    const auto theirs = [=](u32 value) { return __shfl_sync(WHOLE_WARP, value, served); };
    const SlowPathAnt ant = {theirs(mine.city), theirs(mine.top_weight), theirs(mine.random)};
    const u32 found = choose_from_tail(choice_info, unvisited - lane + served, ant);
    if (found != NOT_HERE) answers[turn] = found;
    turn += TILES_PER_WARP;
  } while ((left -= TILES_PER_WARP) > 0);
  __syncwarp();
  if (on_slow_path) chosen = answers[my_turn];
  __syncwarp();  // before the next step's queue overwrites it
  return chosen;
}

// LANES is 1 for a thread per ant. With TILE, all lanes of a tile are the same ant, each with its
// own copy of the bits: they need no messages until they share a row, and never wait for a turn.
template <int LANES>
INLINED u32 next_city(const ColonyView& colony, const ChoiceInfo& choice_info, u32* unvisited,
                      u32 city, u32 random, bool real) {
  const UnvisitedOfThread is_unvisited = {unvisited};
  word_of(unvisited, city) &= ~(1u << city % 32);
#if OWN_EDGE_KEY
  if constexpr (CANDIDATES) return choose_by_key(colony, choice_info, unvisited, city, random);
#else
  if constexpr (CANDIDATES) return choose_candidate(colony, choice_info, unvisited, city, random);
#endif
  SlowPathAnt ant = {city, 0, random};
  const TopEdges top_edges = choice_info.top_edges_of(city);
  const u32 top_city = choose_top_edge(top_edges, ant, is_unvisited);
  u32 chosen = real ? top_city : 0;  // the padding stays at city 0

  const bool on_slow_path = real && may_hit_tail(top_edges, ant);
  const u32 waiting = __ballot_sync(WHOLE_WARP, on_slow_path);
  if (!waiting) return chosen;
  if (LANES == 1) {
    chosen = serve_slow_path(choice_info, unvisited, ant, waiting, chosen);
  } else {
    const u32 found = minimum_across<TILE>(choose_from_tail(choice_info, unvisited, ant));
    if (on_slow_path && found != NOT_HERE) chosen = found;
  }
  return chosen == UNDERFLOW ? choose_rescaled(colony, ant, is_unvisited) : chosen;
}

INLINED void count_edges(const ColonyView& colony, int ant) {
  int previous = colony.tour(ant, CITIES - 1);
#pragma unroll 4
  for (int step = 0; step < CITIES; step++) {
    const int city = colony.tour(ant, step);
    atomicAdd(&colony.edge_counts()[previous * ROW + city], 1u);
    previous = city;
  }
}

// The whole warp must call this. Lanes beyond the colony's ants only help the others.
template <int LANES>
INLINED void build_tour(const ColonyView& colony, const ChoiceInfo& choice_info, u32* unvisited,
                        int ant, u64 key) {
  const bool real = ant < colony.params().ants;
  const bool writes = real && threadIdx.x % LANES == 0;
  const int* __restrict__ distances = colony.distances();
#pragma unroll
  for (int word = 0; word < WORDS; word++) {
    unvisited[word * THREADS] = ~0u >> max(0, 32 * (word + 1) - CITIES);
  }

  u32 city = __umulhi(draw(key, 0), CITIES);
  u32 missing = CITIES * (CITIES - 1) / 2 - city;  // in the end, the last city
  u32 edge = 0;
  i64 length = 0;
  u16* tour = &colony.tour(ant, 0);
  if (writes) *tour = city;
#pragma unroll 1
  for (int step = 1; step < CITIES - 1; step++) {
    const u32 next = next_city<LANES>(colony, choice_info, unvisited, city, draw(key, step), real);
    length += edge;  // a step late, so that nothing waits for the load
    edge = distances[city * DISTANCE_ROW + next];
    city = next;
    missing -= city;
    tour += colony.all.ant_stride;
    if (writes) *tour = city;
  }
  if (!writes) return;
  colony.tour(ant, CITIES - 1) = missing;
  colony.lengths()[ant] = length + edge + distances[city * DISTANCE_ROW + missing] +
                          distances[missing * DISTANCE_ROW + colony.tour(ant, 0)];
  if (EVERY_ANT_DEPOSITS && colony.params().alpha) count_edges(colony, ant);
}
