// Votes, shuffles and reductions of a whole warp.

INLINED int lane() { return threadIdx.x % WARP; }
INLINED u32 lanes_where(bool vote) { return __ballot_sync(WHOLE_WARP, vote); }
INLINED bool any_lane(bool vote) { return __any_sync(WHOLE_WARP, vote); }
INLINED int first_lane(u32 lanes) { return __ffs(lanes) - 1; }
INLINED int lanes_before(u32 lanes) { return __popc(lanes & ((1u << lane()) - 1)); }

// Deals the indices from `first` to before `end` out to the lanes. They all take the same number of
// turns, since the compiler makes far slower shuffles once it cannot prove that a warp is whole.
// For that reason too, a branch on a value that all lanes share is often written as a vote.
template <class Work> INLINED void deal_out(int first, int end, Work work) {
#pragma unroll 1
  for (; first < end; first += WARP)
    if (first + lane() < end) work(first + lane());
}

template <class T> INLINED T from_lane(T value, int source) {
  return __shfl_sync(WHOLE_WARP, value, source);
}

// Combines the values within each group of WIDTH lanes. Every lane gets its group's result.
template <int WIDTH, class T, class Combine> INLINED T reduce(T value, Combine combine) {
#pragma unroll
  for (int reach = 1; reach < WIDTH; reach *= 2)
    value = combine(value, __shfl_xor_sync(WHOLE_WARP, value, reach));
  return value;
}

template <class T> INLINED T warp_sum(T value) {
  return reduce<WARP>(value, [](T a, T b) { return a + b; });
}

INLINED u32 warp_min(u32 value) {
#if __CUDA_ARCH__ >= 800
  return __reduce_min_sync(WHOLE_WARP, value);
#else
  return reduce<WARP>(value, [](u32 a, u32 b) { return min(a, b); });
#endif
}

INLINED u32 lanes_with_max(u64 value) {
  const u32 high = ~(value >> 32), low = ~value;
  const bool has_high = high == warp_min(high);
  const u32 least_low = warp_min(has_high ? low : ~0u);
  return lanes_where(has_high && low == least_low);
}
