// The tabu bitmask of an ant. For each part of a row, a lane has a bit for each of its words, which
// is 1 while that city is unvisited.

#if PARTS == 1
// One register a lane, which needs no shared memory and no barrier.
struct Tabu {
  u32 bits;

  INLINED Tabu(int cities) : bits((1ull << (cities - int(lane_number()) + WARP - 1) / WARP) - 1) {}
  INLINED u32 own_bits(int) const { return bits; }
  // In all lanes but the city's own, the rotation leaves a shift past 31, and so no bit.
  INLINED void visit(u32 city) {
    const u32 offset = city - lane_number();
    bits ^= __funnelshift_lc(0, 1, __funnelshift_r(offset, offset, 5));
  }
  // The whole warp must call this. It is false in the lanes that do not ask.
  INLINED bool is_unvisited(u32 city, bool asks) const {
    const u32 bit = u32(asks) << city / WARP;
    return __shfl_sync(WHOLE_WARP, bits, city) & bit;  // from city % WARP
  }
};
#else
// In shared memory, since registers cannot be indexed.
struct Tabu {
  u32 (*parts)[WARP];

  INLINED Tabu(int cities) {
    __shared__ u32 of_block[WARPS][PARTS][WARP];
    parts = of_block[threadIdx.x / WARP];
    for (int part = 0; part < PARTS; part++) {
      const int words = (cities - int(city_of(part, 0)) + WARP - 1) / WARP;
      parts[part][lane_number()] = (1ull << min(max(words, 0), WORDS)) - 1;
    }
  }
  INLINED u32& bits_of(u32 city) const { return parts[city / (WORDS * WARP)][city % WARP]; }
  INLINED u32 own_bits(int part) const { return parts[part][lane_number()]; }
  INLINED void visit(u32 city) {
    __syncwarp();
    if (lane_number() == 0) bits_of(city) ^= 1u << city / WARP % WORDS;
    __syncwarp();
  }
  INLINED bool is_unvisited(u32 city, bool asks) const {
    return bits_of(city) & u32(asks) << city / WARP % WORDS;
  }
};
#endif
