// How an ant, which is a whole warp, chooses its next city. The twin of walk.py.
//
// Lane i looks after the cities i, i + 32, i + 64 and so on, so the warp reads a row in whole cache
// lines, and the tabu bitmask is one register a lane, which needs no shared memory and no barrier.
// Floats are added in one fixed order, which the CPU repeats.

constexpr int TOO_FAINT = -1;

// The slot on offer that lies `fraction` of the way through their weights. Bit j of `on_offer`
// stands for the slot j * WARP + lane, which weighs `weigh(j)`.
//
// A prefix sum over the lanes' totals finds the lane, and that lane's own running total the slot.
// Each takes the last on offer that starts at or before the target, so rounding cannot miss all.
template <int SLOTS, class Weigh>
INLINED int spin(Weigh weigh, u32 on_offer, float fraction) {
  const int lane = lane_number();
  float passed[SLOTS], own = 0;
#pragma unroll
  for (int word = 0; word < SLOTS; word++) {
    const float weight = weigh(word);  // a load under a condition would work out its address anew
    passed[word] = own;
    if (on_offer >> word & 1) own += weight;
  }
  float end = own;
#pragma unroll
  for (int reach = 1; reach < WARP; reach *= 2) {
    const float earlier = __shfl_up_sync(WHOLE_WARP, end, reach);
    if (lane >= reach) end += earlier;
  }
  const float total = __shfl_sync(WHOLE_WARP, end, WARP - 1);
  if (total < FAINT) return TOO_FAINT;

  const float target = fraction * total, start = end - own, beyond = target - start;
  const int winner = WARP - 1 - __clz(__ballot_sync(WHOLE_WARP, on_offer && start <= target));
  if (SLOTS == 1) return winner;
  int chosen = 0;
#pragma unroll
  for (int word = 1; word < SLOTS; word++)
    if (on_offer >> word & 1 && passed[word] <= beyond) chosen = word;
  return __shfl_sync(WHOLE_WARP, chosen, winner) * WARP + winner;
}

// The largest logarithm of a weight among this lane's unvisited cities, and the last to have it.
INLINED int2 heaviest_in_lane(const Trails& trails, int city, u32 unvisited) {
  int2 heaviest = {LOWEST, 0};
#pragma unroll 4
  for (int word = 0; word < WORDS; word++) {
    const int other = word * WARP + lane_number(), logarithm = log_weight(trails, city, other);
    if (unvisited >> word & 1 && logarithm >= heaviest.x) heaviest = {logarithm, other};
  }
  return heaviest;
}

INLINED int draw_from_all(const Trails& trails, int city, u32 unvisited, float fraction) {
  const int lane = lane_number();
  const float* weights = trails.weights + city * WIDTH + lane;
  const auto tabled = [&](int word) { return __ldg(weights + word * WARP); };
  const int chosen = spin<WORDS>(tabled, unvisited, fraction);
  if (chosen != TOO_FAINT) return chosen;

  // Only extreme exponents get here: weigh afresh, against the heaviest that is still on offer.
  const int top = largest_in_warp(heaviest_in_lane(trails, city, unvisited).x);
  const auto rescaled = [&](int word) {
    return weight_below(top - log_weight(trails, city, word * WARP + lane));
  };
  return spin<WORDS>(rescaled, unvisited, fraction);
}

// A lane for each candidate. When all are visited, the ant takes the heaviest edge that is left.
INLINED int draw_from_list(const Trails& trails, int candidates, int city, u32 unvisited,
                           float fraction) {
  const int lane = lane_number();
  const u32 listed = __ldg(trails.nearest + city * WARP + lane);
  const float weight = __ldg(trails.weights + city * WIDTH + lane);
  const u32 bits = __shfl_sync(WHOLE_WARP, unvisited, listed % WARP);
  const u32 on_offer = bits >> listed / WARP & (lane < candidates);
  int slot = spin<1>([&](int) { return weight; }, on_offer, fraction);
  if (slot == TOO_FAINT) {
    if (!__any_sync(WHOLE_WARP, on_offer)) {
      const int2 heaviest = heaviest_in_lane(trails, city, unvisited);
      return largest_in_warp(heaviest.x == largest_in_warp(heaviest.x) ? heaviest.y : 0);
    }
    const int logarithm = log_weight(trails, city, listed);
    const int top = largest_in_warp(on_offer ? logarithm : LOWEST);
    slot = spin<1>([&](int) { return weight_below(top - logarithm); }, on_offer, fraction);
  }
  return __shfl_sync(WHOLE_WARP, listed, slot);
}
