// The kernels of `fpaco-large`, in the order in which cuda.py launches them for each batch of ants.
// A grid has a row of blocks for each colony. One whose iteration has fewer batches sits out.

#include "../../numerics/rng.cuh"
#include "records.cuh"
#include "warp.cuh"
#include "oracle.cuh"
#include "candidates.cuh"
#include "pheromone.cuh"
#include "segments.cuh"
#include "ant.cuh"
#include "perturbation.cuh"
#include "moves.cuh"
#include "local_search.cuh"
#include "edits.cuh"
#include "merge.cuh"

constexpr int MAX_INITIAL_SEGMENTS = 16;
constexpr u64 START_STRIDE = 1000003;
#if __CUDA_ARCH__ >= 1000
constexpr int MAX_MERGE_THREADS = 512;
#else
constexpr int MAX_MERGE_THREADS = 1024;
#endif

// Hopper has the shared memory for so many ants that their registers must be limited. The commonest
// distances fit that limit. The others would spill, as would all on later cards.
#if __CUDA_ARCH__ == 900
constexpr bool IS_PLANE = AXES == 2 && (FORMULA == EUC_UNSCALED || FORMULA == EUCLIDEAN);
constexpr int MIN_RESIDENT_ANTS = IS_PLANE || FORMULA == MATRIX || IS_ASYMMETRIC ? 24 : 1;
#else
constexpr int MIN_RESIDENT_ANTS = 1;
#endif

// With no least number of resident blocks, the compiler would spill registers to fit more.
#define KERNEL(name, max_threads, min_resident)                           \
  extern "C" __global__ void __launch_bounds__(max_threads, min_resident) \
      name(const Arrays all, const double factor, const int batch)

// A thread for each position: the city's visit and neighbours, and once an iteration its pheromone.
KERNEL(prepare_cities, 256, 1) {
  Iteration& iteration = all.iterations[blockIdx.y];
  const int position = blockIdx.x * blockDim.x + threadIdx.x;
  if (batch >= iteration.batches || position >= all.cities) return;
  if (position == 0) iteration.offers = 0;
  const Tour tour(all);
  const City city = tour.order[position];
  const Visit visit = {position, tour.order[tour.wrapped(position - 1)],
                       tour.order[tour.wrapped(position + 1)]};
  tour.visits[city] = visit;
  list_neighbours(all, {all, factor}, city, visit);
  if (batch == 0) update_pheromone(all, iteration, city, visit);
}

// The mirror of ant_batch.py. Each ant is a block of one warp, so a long one holds up no other.
KERNEL(run_ants, WARP, MIN_RESIDENT_ANTS) {
  __shared__ AntMemory memory;
  Iteration& iteration = all.iterations[blockIdx.y];
  const int number = blockIdx.x;
  if (batch >= iteration.batches || number >= iteration.ants) return;
  Ant ant(all, {all, factor}, memory);
  const City* order = ant.tour.base.order;
  if (iteration.local_search_only) {
    const u64 ants_before = iteration.ants_before + batch * iteration.ants + number;
    ant.queue.enqueue(order[ants_before * START_STRIDE % all.cities]);
  } else {
    const u64 key = ant_key(iteration.seed, iteration.number, number);
    const City start = order[random_below(key, 0, FOR_CITY, all.cities)];
    perturb(ant, of_colony(all.roulettes, all.cities), start, key);
  }
  local_search(ant, iteration.local_search_only ? MAX_INITIAL_SEGMENTS : MAX_SEGMENTS);

  Edit& edit = of_colony(all.edits, all.max_ants)[number];
  const int edges = write_edges(edit, ant.tour);
  const i64 change = change_of(edit, edges, ant.distance);
  if (edges && change <= 0 && lane() == 0) {
    edit.change = change, edit.edges = edges;
    of_colony(all.offers, all.max_ants)[atomicAdd(&iteration.offers, 1)] = offer_of(change, number);
  }
}

// Sorts the offers, which came in any order. Warps take them in turn.
KERNEL(rank_offers, 256, 1) {
  const Iteration& iteration = all.iterations[blockIdx.y];
  if (batch >= iteration.batches) return;
  const i64* offers = of_colony(all.offers, all.max_ants);
  const int count = iteration.offers, warps = gridDim.x * blockDim.x / WARP;
  for (int own = (blockIdx.x * blockDim.x + threadIdx.x) / WARP; own < count; own += warps) {
    const int rank = rank_of(offers[own], offers, count);
    if (lane() == 0) of_colony(all.rankings, all.max_ants)[rank] = ant_of(offers[own]);
  }
}

// A block for each colony. After the iteration's last batch, it keeps a tour that is the best yet.
KERNEL(merge_edits, MAX_MERGE_THREADS, 1) {
  __shared__ MergePlan plan;
  Iteration& iteration = all.iterations[blockIdx.y];
  if (batch >= iteration.batches) return;
  const Tour tour(all);
  const Merge merge = {tour, of_colony(all.edits, all.max_ants),
                       of_colony(all.rankings, all.max_ants), iteration.offers,
                       of_colony(all.moved, all.cities), plan};
  i64 length = iteration.length;
  length += merge.run();
  if (threadIdx.x == 0) iteration.length = length;
  if (batch == iteration.batches - 1 && length < iteration.best_length)
    for (int position = threadIdx.x; position < all.cities; position += blockDim.x)
      of_colony(all.best_orders, all.cities)[position] = tour.order[position];
}
