// An ant's unvisited cities, a bit for each. Both forms are called with a city, and give 1 if it is
// unvisited. Higher bits of the city are ignored, so a top-k entry can be passed as it is.

// A thread's bits are in shared memory as [word][thread]: registers cannot be indexed, and in this
// order every thread has a bank to itself, whichever word it wants.
INLINED u32& word_of(u32* unvisited, u32 city) {
  return unvisited[(city & CITY_MASK & ~31u) * (THREADS / 32)];
}

struct UnvisitedOfThread {
  u32* first_word;

  // This shift takes its count modulo 32, which spares masking the city.
  INLINED u32 operator()(u32 city) const {
    return __funnelshift_r(word_of(first_word, city), 0u, city) & 1;
  }
};

// A warp's bits are in registers: lane i has those of the cities i, i + 32, i + 64 and so on.
struct UnvisitedOfWarp {
  u32 bits = (1ull << (CITIES - lane_number() + WARP - 1) / WARP) - 1;

  INLINED void remove(u32 city) { bits ^= (u32)(lane_number() == city % WARP) << city / WARP; }
  INLINED u32 operator()(u32 city) const {
    return __funnelshift_r(from_lane(bits, city), 0u, city / WARP) & 1;
  }
};
