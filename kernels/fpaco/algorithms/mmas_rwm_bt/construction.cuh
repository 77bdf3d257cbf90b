// How an ant, which is a whole warp, builds its tour. Mirrors construction.py.

constexpr int RANDOM_BITS = 24;

INLINED Words<int> log_weights(const Matrices& matrices, u32 city, int part = 0) {
  Words<int> sums = load_row(matrices.log_pheromone, city, part),
             log_heuristic = load_row(matrices.log_heuristic, city, part);
#pragma unroll
  for (int word = 0; word < WORDS; word++) sums[word] += log_heuristic[word];
  return sums;
}

// The largest logarithm of a weight among a lane's unvisited cities of a part, and below it the
// last city to have it.
INLINED i64 heaviest_in_lane(Words<int> logarithms, u32 unvisited, int part = 0) {
  int heaviest = LOWEST, heaviest_word = 0;
#pragma unroll
  for (int word = 0; word < WORDS; word++)
    if (unvisited >> word & 1 && logarithms[word] >= heaviest)
      heaviest = logarithms[word], heaviest_word = word;
  return heaviest * (1ll << 32) | city_of(part, heaviest_word);
}

INLINED u32 heaviest_unvisited(const Matrices& matrices, u32 city, const Tabu& tabu) {
  i64 heaviest = 0;
#pragma unroll 1
  for (int part = 0; part < PARTS; part++) {
    const i64 own = heaviest_in_lane(log_weights(matrices, city, part), tabu.own_bits(part), part);
    heaviest = part ? max(heaviest, own) : own;
  }
  return largest_in_warp(heaviest);
}

INLINED u32 draw_from_all(const Matrices& matrices, const float* weights, u32 city, u32 unvisited,
                          float fraction) {
  u32 drawn;
  const bool found = draw_from_row(load_row(weights, city), unvisited, fraction, drawn);
  if (__builtin_expect(found, true)) return drawn;

  // Only extreme exponents get here: weigh again, against the heaviest feasible edge.
  // The shuffle changes nothing, but keeps the compiler from saving each step's bit tests for here.
  unvisited = __shfl_sync(WHOLE_WARP, unvisited, lane_number());
  Words<int> logarithms = log_weights(matrices, city);
  const int heaviest = largest_in_warp(heaviest_in_lane(logarithms, unvisited)) >> 32;
  Words<float> rescaled = {};
#pragma unroll
  for (int word = 0; word < WORDS; word++)
    rescaled[word] = weight_below(heaviest - logarithms[word]);
  draw_from_row(rescaled, unvisited, fraction, drawn);
  return drawn;
}

// A lane for each candidate. When all are visited, the ant takes the heaviest edge that is left.
INLINED u32 draw_from_list(const Matrices& matrices, const float* weights, const u16* nearest,
                           u32 candidates, u32 city, const Tabu& tabu, float fraction) {
  const u32 lane = lane_number(), listed = nearest[city * WARP + lane];
  const float weight = weights[city * WARP + lane];
  const bool feasible = tabu.is_unvisited(listed, lane < candidates);
  const Spin stop = spin(feasible ? weight : 0, feasible, fraction);
  const u32 drawn = __shfl_sync(WHOLE_WARP, listed, stop.winner());
  if (__builtin_expect(stop.lanes != 0, true)) return drawn;
  if (!__any_sync(WHOLE_WARP, feasible)) return heaviest_unvisited(matrices, city, tabu);

  const u32 edge = index_of(city, listed);
  const int logarithm = matrices.log_pheromone[edge] + matrices.log_heuristic[edge];
  const int heaviest = largest_in_warp(feasible ? logarithm : LOWEST);
  const float rescaled = feasible ? weight_below(heaviest - logarithm) : 0;
  return __shfl_sync(WHOLE_WARP, listed, spin(rescaled, feasible, fraction).winner());
}

// In each run of 32 steps, lane i draws the random number of step i and remembers its city, so
// hashing and stores cost one round for all 32.
template <class Choose>
INLINED void construct_tour(u64 key, u16* tour, int cities, Choose choose) {
  constexpr int UNROLLED = WORDS <= 8 ? 2 : 1;  // longer rows need the registers for their loads
  const int lane = lane_number();
  Tabu tabu(cities);
  u32 city = __umulhi(draw(key, 0), cities);
  if (lane == 0) tour[0] = city;
  for (int first = 1; first < cities; first += WARP) {
    const u32 random = draw(key, first + lane) >> (32 - RANDOM_BITS);
    const float fraction = random * (1.0f / (1 << RANDOM_BITS));
    const int steps = min(WARP, cities - first);
    u32 own = 0;
#pragma unroll UNROLLED
    for (int step = 0; step < steps; step++) {
      tabu.visit(city);
      city = choose(city, tabu, __shfl_sync(WHOLE_WARP, fraction, step));
      if (lane == step) own = city;
    }
    if (lane < steps) tour[first + lane] = own;
  }
  __syncwarp();
}

// Measured after tour construction, where many distances load at once and no step waits for one.
INLINED u64 length_of(const u16* tour, const int* distances, int cities) {
  u64 length = 0;
#pragma unroll 8
  for (int word = 0; word < PARTS * WORDS; word++) {
    const int own = word * WARP + lane_number(), place = min(own, cities - 1);
    const u32 distance = distances[tour[(place ? place : cities) - 1] * cities + tour[place]];
    length += own < cities ? distance : 0;
  }
#pragma unroll
  for (int reach = 1; reach < WARP; reach *= 2)
    length += __shfl_xor_sync(WHOLE_WARP, length, reach);
  return length;
}
