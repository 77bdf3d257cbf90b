// A roulette wheel that a warp spins together. Mirrors `spin` in construction.py.
//
// Floats are added in one fixed order, which the CPU repeats.

// The sum of the weights up to a lane's own, and of all.
struct Sums {
  float end, total;
};

// The value `reach` lanes below, or 0. It multiplies, since predicate registers are scarce.
INLINED float from_below(float value, u32 reach) {
  return __shfl_up_sync(WHOLE_WARP, value, reach) * float(lane_number() >= reach);
}

// Two rounds of a prefix sum whose shuffles overlap, so that they take the time of one.
INLINED float two_rounds(float sum, u32 reach) {
  const float far = from_below(sum, 3 * reach) + __shfl_up_sync(WHOLE_WARP, sum, 2 * reach);
  sum += from_below(sum, reach);
  if (lane_number() >= 2 * reach) sum += far;
  return sum;
}

INLINED Sums prefix_sums(float own) {
  constexpr int HALF = WARP / 2;
  const float sum = two_rounds(two_rounds(own, 1), 4);
  const float earlier = __shfl_up_sync(WHOLE_WARP, sum, HALF);
  const float total =
      __shfl_sync(WHOLE_WARP, sum, HALF - 1) + __shfl_sync(WHOLE_WARP, sum, WARP - 1);
  return {lane_number() >= HALF ? sum + earlier : sum, total};
}

// Where the wheel stops.
struct Spin {
  u32 lanes;     // the feasible ones that start at or before the target; none on underflow
  float beyond;  // how far the target lies past this lane's start

  // The last of them, so that rounding cannot miss all.
  INLINED u32 winner() const { return highest_bit(lanes); }
};

// Goes `fraction` of the way through the lanes' weights.
INLINED Spin spin(float own, bool feasible, float fraction) {
  const Sums sums = prefix_sums(own);
  const float target = fraction * sums.total, start = sums.end - own;
  const bool reached = feasible & (sums.total >= FAINT) & (start <= target);
  return {__ballot_sync(WHOLE_WARP, reached), target - start};
}

// The last place of `rising` that is at most `limit`. A bisection, which keeps the half that is
// left at the front, since registers cannot be indexed.
template <int SIZE>
INLINED u32 last_at_most(const float (&rising)[SIZE], float limit) {
  if constexpr (SIZE == 1) {
    return 0;
  } else {
    constexpr int SKIPPED = SIZE / 2, LEFT = SIZE - SKIPPED;
    const bool upper = rising[SKIPPED] <= limit;
    float left[LEFT];
#pragma unroll
    for (int place = 0; place < LEFT; place++)
      left[place] = upper ? rising[SKIPPED + place] : rising[place];
    return (upper ? SKIPPED : 0) + last_at_most(left, limit);
  }
}

// Draws one of a row's unvisited cities, or returns false if all underflow. The spin finds the
// lane, and that lane's own running total the word.
INLINED bool draw_from_row(Words<float> weights, u32 unvisited, float fraction, u32& drawn) {
  float passed[WORDS], own = 0;
#pragma unroll
  for (int word = 0; word < WORDS; word++) {
    passed[word] = own;
    const float weight = unvisited >> word & 1 ? weights[word] : 0;
    own = word ? own + weight : weight;
  }
  const Spin stop = spin(own, unvisited, fraction);
  // The total rises only past an unvisited word, so a visited one is found only after them all.
  const u32 word = min(last_at_most(passed, stop.beyond), highest_bit(unvisited));
  drawn = stop.winner();
  if (WORDS > 1) drawn = __shfl_sync(WHOLE_WARP, word * WARP + lane_number(), drawn);
  return stop.lanes;
}
