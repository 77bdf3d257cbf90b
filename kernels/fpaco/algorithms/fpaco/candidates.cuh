// A step from a candidate list, by a thread or by a whole warp. Mirrors candidates.py.

// Where an ant is a warp, each trip to the L2 holds it up, so it makes several loads at once.
constexpr int NEAREST_AT_ONCE = ANT_LANES == WARP && CITIES > 4 * WARP ? 4 : 1;

// The whole warp must call this, with one ant's city and bits.
template <class IsUnvisited>
INLINED u32 nearest_unvisited(const ColonyView& colony, u32 city, IsUnvisited is_unvisited) {
  const u16* by_distance = colony.by_distance() + city * DISTANCE_ROW;
#pragma unroll 1
  for (int nth = lane_number();; nth += NEAREST_AT_ONCE * WARP) {
    u32 others[NEAREST_AT_ONCE], other = 0, found = 0;
#pragma unroll
    for (int turn = 0; turn < NEAREST_AT_ONCE; turn++)
      others[turn] = by_distance[min(nth + turn * WARP, CITIES - 1)];
#pragma unroll
    for (int turn = 0; turn < NEAREST_AT_ONCE; turn++) {
      const u32 unvisited = __ballot_sync(WHOLE_WARP, is_unvisited(others[turn]));
      if (!found) found = unvisited, other = others[turn];
    }
    if (found) return from_lane(other, __ffs(found) - 1);
  }
}

// The nearest unvisited city for the threads whose list is `exhausted`, and `chosen` for the others.
// One thread's search would keep the rest of the warp waiting, so they must all call this, and help.
INLINED u32 or_nearest_unvisited(const ColonyView& colony, u32* unvisited, u32 city, bool exhausted,
                                 u32 chosen) {
  __syncwarp();
#pragma unroll 1
  for (u32 waiting = __ballot_sync(WHOLE_WARP, exhausted); waiting; waiting &= waiting - 1) {
    const int served = __ffs(waiting) - 1;
    const UnvisitedOfThread theirs = {unvisited - lane_number() + served};
    const u32 nearest = nearest_unvisited(colony, from_lane(city, served), theirs);
    if (lane_number() == served) chosen = nearest;
  }
  __syncwarp();
  return chosen;
}

// The running sums of 16 candidates' weights, in the order of `tile_prefix_sums`.
template <class IsUnvisited>
INLINED void add_up_candidates(const u16* candidates, const float* weights,
                               IsUnvisited is_unvisited, float* ends) {
#pragma unroll
  for (int first = 0; first < WIDTH; first += 8) {
    const uint4 pairs = *(const uint4*)(candidates + first);
    const float4 early = *(const float4*)(weights + first);
    const float4 late = *(const float4*)(weights + first + 4);
    const u32 words[] = {pairs.x, pairs.y, pairs.z, pairs.w};
    const float edges[] = {early.x, early.y, early.z, early.w, late.x, late.y, late.z, late.w};
#pragma unroll
    for (int nth = 0; nth < 8; nth++) {
      ends[first + nth] = is_unvisited(words[nth / 2] >> nth % 2 * 16) ? edges[nth] : 0;
    }
  }
#pragma unroll
  for (int half = 1; half < WIDTH; half *= 2) {
#pragma unroll
    for (int column = 0; column < WIDTH; column++) {
      if (column & half) ends[column] += ends[column - column % half - 1];
    }
  }
}

struct DrawnCandidate {
  u32 city;
  float total;  // of the unvisited candidates' weights; below FAINT, the city means nothing
};

// One thread's spin of the roulette wheel.
template <class IsUnvisited>
INLINED DrawnCandidate draw_candidate(const ChoiceInfo& choice_info, u32 city, u32 random,
                                      IsUnvisited is_unvisited) {
  const u16* candidates = choice_info.candidates_of(city);
  float ends[ROW];
#pragma unroll
  for (int first = 0; first < ROW; first += WIDTH) {
    const float* weights = choice_info.weights + city * WEIGHT_ROW + first;
    add_up_candidates(candidates + first, weights, is_unvisited, ends + first);
#pragma unroll
    for (int lane = 0; first && lane < WIDTH; lane++) ends[first + lane] += ends[first - 1];
  }
  const float total = ends[ROW - 1];
  return {candidates[min(count_up_to(ends, as_fraction(random) * total), ROW - 1)], total};
}

// The whole warp must call this, with an ant in each thread.
INLINED u32 choose_candidate(const ColonyView& colony, const ChoiceInfo& choice_info,
                             u32* unvisited, u32 city, u32 random) {
  const UnvisitedOfThread is_unvisited = {unvisited};
  auto [chosen, total] = draw_candidate(choice_info, city, random, is_unvisited);
  if (!__any_sync(WHOLE_WARP, total < FAINT)) return chosen;

  chosen = or_nearest_unvisited(colony, unvisited, city, total == 0, chosen);
  const bool underflows = 0 < total && total < FAINT;
  return underflows ? choose_rescaled(colony, {city, 0, random}, is_unvisited) : chosen;
}

// A lane has one candidate. With 16, both halves of the warp do the same.
INLINED u32 choose_candidate_by_warp(const ColonyView& colony, const ChoiceInfo& choice_info,
                                     u32 city, u32 random, UnvisitedOfWarp is_unvisited) {
  const int lane = lane_number(), column = lane % ROW;
  const u32 candidate = choice_info.candidates_of(city)[column];
  const float weight = choice_info.weights[city * WEIGHT_ROW + column];
  PrefixSums prefix = column_prefix_sums(is_unvisited(candidate) ? weight : 0);
  if (ROW > WIDTH) {
    const float other_half = __shfl_xor_sync(WHOLE_WARP, prefix.total, WIDTH);
    if (lane >= WIDTH) prefix.end += other_half;
    prefix.total += other_half;
  }
  const float hit = as_fraction(random) * prefix.total;
  const u32 passed = __ballot_sync(WHOLE_WARP, lane < ROW && prefix.end <= hit);
  const u32 chosen = from_lane(candidate, __popc(passed));
  if (!__any_sync(WHOLE_WARP, prefix.total < FAINT)) return chosen;
  if (__any_sync(WHOLE_WARP, prefix.total == 0))
    return nearest_unvisited(colony, city, is_unvisited);
  return choose_rescaled(colony, {city, 0, random}, is_unvisited);
}
