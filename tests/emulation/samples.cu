// Small kernels that test the emulation itself. `Sums.fault` plants one of these faults.

enum Fault {
  NONE,
  MISSING_BARRIER,
  DIVERGENT_BARRIER,
  ORDERED_ONLY_BY_SHUFFLE,
  PLAIN_ADD_FOR_ATOMIC,
  RACE_BETWEEN_BLOCKS,
  MISSING_FENCE,
  GLOBAL_OVERRUN,
  STATIC_SHARED_OVERRUN,
  DYNAMIC_SHARED_OVERRUN,
  MISALIGNED_VECTOR,
  SHIFT_TOO_FAR,
  UNSET_SHARED,
};

constexpr int THREADS = 64;
constexpr unsigned WHOLE_WARP = 0xFFFFFFFFu;

struct Sums {
  const int* numbers;  // [block][thread]
  int* of_blocks;
  int* blocks_done;
  int* total;
  int fault;
};

extern __shared__ __align__(16) unsigned char dynamic_shared[];

// Adds up numbers in a roundabout way, through everything that can be got wrong.
extern "C" __global__ void __launch_bounds__(THREADS) add_up(Sums sums) {
  __shared__ int mirrored[THREADS];
  __shared__ int of_block;
  int* const swapped = reinterpret_cast<int*>(dynamic_shared);
  const int thread = threadIdx.x, block = blockIdx.y * gridDim.x + blockIdx.x;
  const int blocks = gridDim.x * gridDim.y;
  const auto has = [&](Fault fault) { return sums.fault == fault; };

  if (thread == 0 && !has(UNSET_SHARED)) of_block = 0;
  const int own = sums.numbers[block * THREADS + thread + has(GLOBAL_OVERRUN)];
  int* const mirror = mirrored;
  mirror[THREADS - 1 - thread + has(STATIC_SHARED_OVERRUN)] = own;
  if (has(DIVERGENT_BARRIER) && thread == 5) return;
  if (!has(MISSING_BARRIER)) __syncthreads();

  swapped[(thread ^ 1) + has(DYNAMIC_SHARED_OVERRUN)] = mirrored[thread];
  if (has(ORDERED_ONLY_BY_SHUFFLE)) __shfl_sync(WHOLE_WARP, own, 0);
  else __syncwarp();

  if (thread % 4 == 0) {
    const int4 four = *reinterpret_cast<int4*>(swapped + thread + has(MISALIGNED_VECTOR));
    const int part = (four.x + four.y + four.z + four.w) >> 32 * has(SHIFT_TOO_FAR);
    if (has(PLAIN_ADD_FOR_ATOMIC)) of_block += part;
    else atomicAdd(&of_block, part);
  }
  __syncthreads();

  if (thread != 0) return;
  sums.of_blocks[block] = of_block;
  if (has(RACE_BETWEEN_BLOCKS)) {
    *sums.total += of_block;
    return;
  }
  if (!has(MISSING_FENCE)) __threadfence();
  if (atomicAdd(sums.blocks_done, 1) == blocks - 1)
    for (int other = 0; other < blocks; other++) *sums.total += sums.of_blocks[other];
}

// A row of results for each thread, which a test compares with CUDA's documentation.
extern "C" __global__ void intrinsics(const unsigned* words, unsigned long long* results) {
  const unsigned thread = threadIdx.x, word = __ldg(words + thread);
  const unsigned long long wide = (unsigned long long)word << 32 | thread;
  const unsigned long long row[] = {
      __shfl_sync(WHOLE_WARP, wide, 11, 8),
      __shfl_up_sync(WHOLE_WARP, word, 3, 8),
      __shfl_down_sync(WHOLE_WARP, word, 3, 16),
      __shfl_xor_sync(WHOLE_WARP, wide, 5),
      __ballot_sync(WHOLE_WARP, word & 1),
      (unsigned)__any_sync(WHOLE_WARP, thread == 40),
      (unsigned)__syncthreads_count(word & 1),
      (unsigned)__syncthreads_or(thread == 40),
      __funnelshift_r(word, 0x12345678, thread),
      __funnelshift_rc(word, 0x12345678, thread),
      __funnelshift_l(word, 0x12345678, thread),
      __funnelshift_lc(word, 0x12345678, thread),
      (unsigned)__clz(word),
      (unsigned)__clzll(word),
      (unsigned)__ffs(word),
      (unsigned)__popc(word),
      __umulhi(word, 0x9E3779B9u),
      __brev(word),
  };
  constexpr int COLUMNS = sizeof row / sizeof *row;
  for (int column = 0; column < COLUMNS; column++) results[thread * COLUMNS + column] = row[column];
}
