// A step by a variant's `edge_key`, by a thread or by a whole warp. Mirrors plugin/edge_keys.py,
// which explains the packed keys.

constexpr int COLUMN_MASK = 31;
constexpr int VISITED = -1, NO_KEY = 0;
constexpr float HEAVIEST = 0x1p110f;
constexpr float LIGHTEST_WITH_KEY = 0x1p10f;
constexpr float LEAST_KEY = 0x1p-126f;

INLINED float edge_key(const ColonyValues& colony, float weight, float edge_random,
                       float step_random);

INLINED ColonyValues values_for_keys(const ColonyView& colony) {
  return values_for_weights(colony.params(), WIDE ? colony.next_state() : colony.state());
}

INLINED int packed_key(const ColonyValues& values, float weight, bool unvisited, u32 random,
                       int column) {
  const float key = edge_key(values, weight * (1 / HEAVIEST), as_fraction(draw(random, column + 1)),
                             as_fraction(draw(random, 0)));
  const bool counts = weight >= LIGHTEST_WITH_KEY && key >= LEAST_KEY;
  return !unvisited ? VISITED : counts ? (__float_as_int(key) | COLUMN_MASK) ^ column : NO_KEY;
}

// The whole warp must call this, with an ant in each thread.
INLINED u32 choose_by_key(const ColonyView& colony, const ChoiceInfo& choice_info, u32* unvisited,
                          u32 city, u32 random) {
  const ColonyValues values = values_for_keys(colony);
  const UnvisitedOfThread is_unvisited = {unvisited};
  const u16* candidates = choice_info.candidates_of(city);
  int largest = VISITED;
#pragma unroll
  for (int first = 0; first < ROW; first += 4) {
    const uint2 pairs = *(const uint2*)(candidates + first);
    const float4 quad = *(const float4*)(choice_info.weights + city * WEIGHT_ROW + first);
    const u32 others[] = {pairs.x, pairs.x >> 16, pairs.y, pairs.y >> 16};
    const float weights[] = {quad.x, quad.y, quad.z, quad.w};
#pragma unroll
    for (int nth = 0; nth < 4; nth++) {
      const bool open = is_unvisited(others[nth]);
      largest = max(largest, packed_key(values, weights[nth], open, random, first + nth));
    }
  }
  const u32 chosen = candidates[~largest & (ROW - 1)];
  if (__any_sync(WHOLE_WARP, largest == NO_KEY)) {
    const u32 drawn = choose_candidate(colony, choice_info, unvisited, city, random);
    return largest > NO_KEY ? chosen : drawn;
  }
  return or_nearest_unvisited(colony, unvisited, city, largest == VISITED, chosen);
}

// A lane has one candidate. With 16, both halves of the warp do the same.
INLINED u32 choose_by_key_by_warp(const ColonyView& colony, const ChoiceInfo& choice_info, u32 city,
                                  u32 random, UnvisitedOfWarp is_unvisited) {
  const int column = lane_number() % ROW;
  const u32 candidate = choice_info.candidates_of(city)[column];
  const float weight = choice_info.weights[city * WEIGHT_ROW + column];
  const int key = packed_key(values_for_keys(colony), weight, is_unvisited(candidate), random, column);
  // Counting down from the largest int turns the signed maximum into an unsigned minimum.
  const int largest = NO_LIMIT - minimum_across<WARP>((u32)NO_LIMIT - key);
  if (__all_sync(WHOLE_WARP, largest > NO_KEY)) return from_lane(candidate, ~largest & COLUMN_MASK);
  return choose_candidate_by_warp(colony, choice_info, city, random, is_unvisited);
}
