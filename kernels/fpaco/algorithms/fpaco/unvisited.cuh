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

#if CITIES > 1024
static_assert(ANT_LANES == WARP, "`word_of` takes CITY_BITS of a city's number");

// A warp's bits are in shared memory, since they outgrow a register in each lane.
struct UnvisitedOfWarp {
  u32* words;
  static constexpr u32 bits = 0;  // only a step without candidates reads this

  INLINED UnvisitedOfWarp() {
    __shared__ u32 of_block[THREADS / WARP][WORDS];
    words = of_block[threadIdx.x / WARP];
    for (int word = lane_number(); word < WORDS; word += WARP) words[word] = ~0u;
  }
  INLINED void remove(u32 city) {
    __syncwarp();
    if (lane_number() == 0) words[city / 32] &= ~(1u << city % 32);
    __syncwarp();
  }
  INLINED u32 operator()(u32 city) const { return __funnelshift_r(words[city / 32], 0u, city) & 1; }
};
#else
// A warp's bits are in registers: lane i has those of the cities i, i + 32, i + 64 and so on.
struct UnvisitedOfWarp {
  u32 bits = (1ull << (CITIES - lane_number() + WARP - 1) / WARP) - 1;

  INLINED void remove(u32 city) { bits ^= (u32)(lane_number() == city % WARP) << city / WARP; }
  INLINED u32 operator()(u32 city) const {
    return __funnelshift_r(from_lane(bits, city), 0u, city / WARP) & 1;
  }
};
#endif
