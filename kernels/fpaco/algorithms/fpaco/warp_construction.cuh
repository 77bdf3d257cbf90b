// Tour construction by a whole warp, for few colonies. It makes the choices of construction.cuh.
//
// The card is mostly idle, so what counts is the chain of instructions from one city to the next.
// The unvisited bits are in registers, and every lane works out the same choice. Branches still
// use a vote: that shows the compiler that the warp stays whole, and spares a check before
// each shuffle.

// Fills in the running sums of one of a row's 16 columns. Both halves of the warp do the same.
INLINED void add_up_column(const float* row, UnvisitedOfWarp unvisited, float (&sums)[VECTORS]) {
  const int column = lane_number() % WIDTH;
  float edges[(VECTORS + 3) / 4 * 4];
#pragma unroll
  for (int vector = 0; vector < VECTORS; vector += 4) {
    const float4* place = (const float4*)row + column + vector / 4 * WIDTH;
    const float4 quad = SHARED_WEIGHTS ? *place : __ldg(place);
    edges[vector] = quad.x, edges[vector + 1] = quad.y;
    edges[vector + 2] = quad.z, edges[vector + 3] = quad.w;
  }
  const u32 bits[2] = {from_lane(unvisited.bits, column),
                       from_lane(unvisited.bits, column + WIDTH)};
#pragma unroll
  for (int vector = 0; vector < VECTORS; vector++) {
    // Adding 0 changes no bit, and keeps the test out of the chain of sums.
    const float edge = bits[vector % 2] >> vector / 2 & 1 ? edges[vector] : 0;
    sums[vector] = vector ? sums[vector - 1] + edge : edge;
  }
}

// The city that a slow-path ant's random number hits, or else `top_city`.
INLINED u32 choose_from_tail_by_warp(const ColonyView& colony, const ChoiceInfo& choice_info,
                                     UnvisitedOfWarp unvisited, const SlowPathAnt& ant,
                                     u32 top_city) {
  float sums[VECTORS];
  add_up_column(choice_info.weights + ant.city * WEIGHT_ROW, unvisited, sums);
  const float sum = sums[VECTORS - 1];
  const PrefixSums prefix = column_prefix_sums(sum);
  const float total = prefix.total + ant.top_weight * TOP_UNIT;
  const float hit = as_fraction(ant.random) * total;
  const u32 column = __popc(__ballot_sync(WHOLE_WARP, lane_number() < WIDTH && prefix.end <= hit));

  // Rounding must not carry the hit past the column's last city.
  const u32 within = min(__float_as_uint(hit - prefix.start), __float_as_uint(sum) - 1);
  const u32 vector = from_lane(count_up_to(sums, __uint_as_float(within)), column);
  if (__any_sync(WHOLE_WARP, total < FAINT)) {
    return choose_rescaled(colony, ant, unvisited);
  }
  return column < WIDTH ? vector * WIDTH + column : top_city;
}

INLINED u32 next_city_by_warp(const ColonyView& colony, const ChoiceInfo& choice_info,
                              UnvisitedOfWarp& unvisited, u32 city, u32 random) {
  if constexpr (CANDIDATES) {
    unvisited.remove(city);
#if OWN_EDGE_KEY
    return choose_by_key_by_warp(colony, choice_info, city, random, unvisited);
#else
    return choose_candidate_by_warp(colony, choice_info, city, random, unvisited);
#endif
  }
  const TopEdges top_edges = choice_info.top_edges_of(city);
  unvisited.remove(city);
  SlowPathAnt ant = {city, 0, random};
  const u32 top_city = choose_top_edge(top_edges, ant, unvisited);
  if (!__any_sync(WHOLE_WARP, may_hit_tail(top_edges, ant))) return top_city;
  return choose_from_tail_by_warp(colony, choice_info, unvisited, ant, top_city);
}

// In each run of 32 steps, lane i draws the random number of step i and remembers where it began,
// so that hashing, stores and distances cost one round for all 32.
INLINED void build_tour_by_warp(const ColonyView& colony, const ChoiceInfo& choice_info, int ant,
                                u64 key) {
  const int lane = lane_number();
  const u32 start = __umulhi(draw(key, 0), CITIES);
  const int* distances = colony.distances();
  UnvisitedOfWarp unvisited;
  u32 city = start, missing = CITIES * (CITIES - 1) / 2 - start;  // in the end, the last city
  u32 distance = 0;
  u64 length = 0;
#pragma unroll 1
  for (int first = 0; first < CITIES; first += WARP) {
    const u32 randoms = draw(key, first + lane + 1);
    const int choices = min(WARP, CITIES - 2 - first);
    u32 from = 0;
#pragma unroll 2
    for (int step = 0; step < choices; step++) {
      if (lane == step) from = city;
      city = next_city_by_warp(colony, choice_info, unvisited, city, from_lane(randoms, step));
      missing -= city;
    }

    // The city at a place from which no choice has been made.
    const auto ahead = [=](int at) {
      return at < CITIES - 1 ? city : at < CITIES ? missing : start;
    };
    const int place = first + lane;
    if (lane >= choices) from = ahead(place);
    const u32 next = __shfl_down_sync(WHOLE_WARP, from, 1);
    const u32 edge = from * DISTANCE_ROW + (lane < WARP - 1 ? next : ahead(place + 1));
    length += distance;  // a round late, so that nothing waits for the load
    distance = 0;
    if (place < CITIES) {
      distance = distances[edge];
      colony.tour(ant, place) = from;
      if (EVERY_ANT_DEPOSITS && colony.params().alpha) atomicAdd(&colony.edge_counts()[edge], 1u);
    }
  }
  length = warp_sum(length + distance);
  if (lane == 0) colony.lengths()[ant] = length;
}
