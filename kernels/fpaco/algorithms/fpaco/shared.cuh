// Shared memory: the unvisited bits of threads, and as much of the choice info as fits.
//
// Keep the first two functions apart. If one struct returns both, NVRTC 12 and 13.0 take global
// top-k edges for shared ones.

extern __shared__ __align__(16) unsigned char dynamic_shared[];

INLINED u32* unvisited_of_thread() { return (u32*)dynamic_shared + threadIdx.x; }

INLINED ChoiceInfo working_choice_info(const ColonyView& colony) {
  u32* edge_lists = (u32*)dynamic_shared + (ANT_LANES == WARP ? 0 : WORDS * THREADS);
  return {SHARED_LISTS ? edge_lists : colony.choice_info().edge_lists,
          SHARED_WEIGHTS ? (float*)(edge_lists + LIST_WORDS) : colony.choice_info().weights};
}

// Where an ant is a warp, the first byte that the choice info leaves free.
INLINED unsigned char* after_choice_info() {
  return dynamic_shared + 4 * (SHARED_LISTS * LIST_WORDS + SHARED_WEIGHTS * WEIGHT_WORDS);
}
