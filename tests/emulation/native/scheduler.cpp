// Runs a launch: its blocks one at a time in shuffled order, and their threads as fibers that
// take turns at random. This file is never instrumented, so sanitizers see only the kernel.
#include <sys/mman.h>
#include <ucontext.h>

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <numeric>
#include <random>
#include <vector>

#include "device.h"

extern "C" {
emulation::Dimensions threadIdx, blockIdx, blockDim, gridDim;

// Null unless their sanitizer is linked in.
[[gnu::weak]] void __tsan_acquire(void* token);
[[gnu::weak]] void __tsan_release(void* token);
[[gnu::weak]] void* __tsan_get_current_fiber();
[[gnu::weak]] void* __tsan_create_fiber(unsigned flags);
[[gnu::weak]] void __tsan_switch_to_fiber(void* fiber, unsigned flags);
[[gnu::weak]] void __asan_poison_memory_region(const void* begin, size_t bytes);
[[gnu::weak]] void __asan_unpoison_memory_region(const void* begin, size_t bytes);
}

namespace emulation {
namespace {

constexpr size_t STACK_BYTES = 256 * 1024;
constexpr size_t GUARD_BYTES = 64 * 1024;
constexpr unsigned SWITCH_WITHOUT_ORDERING = 1;
// Mostly the warp that was woken last goes on, so warps drift far apart, as they do on a GPU.
constexpr unsigned TURNS_PER_CHANGE_OF_WARP = 64;

struct Fiber {
  void* resume[5];  // for __builtin_setjmp, which unlike swapcontext makes no system call
  void* sanitizer_state;
  bool exists;
};

struct Meeting {
  int arrived, line;
  unsigned votes, result;
  // Two rounds can overlap, since a woken thread may reach the next before another has left.
  unsigned round, ordering_round;
  uint64_t values[2][WARP];
  uint64_t tokens[2];
};

struct Multiprocessor {
  Fiber fibers[MOST_THREADS];
  Meeting block, warps[MOST_THREADS / WARP];
  uint64_t handovers[2];  // from each block to the next, which takes over its shared memory
  unsigned blocks_run;
};

Multiprocessor multiprocessors[MULTIPROCESSORS];
Fiber host;
uint64_t launch_start, launch_end, fences;

const Launch* launch;
const Kernel* kernel;
Multiprocessor* current;
Fiber* running = &host;
int ready[MOST_THREADS], ready_count, finished;
uint64_t random_state;

uint32_t random_below(uint32_t bound) {
  random_state = random_state * 6364136223846793005u + 1442695040888963407u;
  return (random_state >> 32) * bound >> 32;
}

// What a thread did before it released a token is ordered before what follows its acquisition.
void release(uint64_t& token) {
  if (__tsan_release) __tsan_release(&token);
}

void acquire(uint64_t& token) {
  if (__tsan_acquire) __tsan_acquire(&token);
}

[[noreturn, gnu::noinline]] void resume(Fiber& fiber) { __builtin_longjmp(fiber.resume, 1); }

[[gnu::noinline]] void switch_to(Fiber& fiber) {
  if (&fiber == running || __builtin_setjmp(running->resume)) return;
  running = &fiber;
  if (__tsan_switch_to_fiber) __tsan_switch_to_fiber(fiber.sanitizer_state, SWITCH_WITHOUT_ORDERING);
  resume(fiber);
}

void report_deadlock() {
  int line = current->block.arrived ? current->block.line : 0;
  for (const Meeting& warp : current->warps)
    if (warp.arrived) line = warp.line;
  fail("deadlock: not every thread reaches a barrier or warp function", line);
}

void yield() {
  if (!ready_count) {
    if (finished < launch->threads) report_deadlock();
    return switch_to(host);
  }
  const bool anywhere = !random_below(TURNS_PER_CHANGE_OF_WARP);
  const int choices = anywhere ? ready_count : std::min(ready_count, WARP);
  int& chosen = ready[ready_count - 1 - random_below(choices)];
  threadIdx.x = chosen;
  chosen = ready[--ready_count];
  switch_to(current->fibers[threadIdx.x]);
}

// Waits for `count` threads from `first` on, and returns the sum of their votes.
unsigned meet(Meeting& meeting, int first, int count, unsigned vote, bool orders, int line) {
  if (meeting.arrived && meeting.line != line)
    fail("threads wait at different barriers or warp functions", line);
  meeting.line = line;
  meeting.votes += vote;
  uint64_t& token = meeting.tokens[meeting.ordering_round % 2];
  if (orders) release(token);
  if (++meeting.arrived == count) {
    meeting.result = meeting.votes;
    meeting.arrived = meeting.votes = 0;
    meeting.round++;
    meeting.ordering_round += orders;
    std::iota(ready + ready_count, ready + ready_count + count, first);
    ready_count += count;
  }
  yield();
  if (orders) acquire(token);
  return meeting.result;
}

Meeting& own_warp() { return current->warps[threadIdx.x / WARP]; }

unsigned meet_lanes(unsigned mask, unsigned vote, bool orders, int line) {
  if (mask != ~0u) fail("only the whole warp is supported as a mask", line);
  return meet(own_warp(), threadIdx.x / WARP * WARP, WARP, vote, orders, line);
}

// A fiber's life. Its first turn, from `create`, only notes where to resume.
[[noreturn]] void serve_blocks(int multiprocessor, int thread) {
  if (!__builtin_setjmp(multiprocessors[multiprocessor].fibers[thread].resume)) resume(host);
  for (;;) {
    acquire(launch_start);
    acquire(current->handovers[current->blocks_run % 2]);
    kernel->run(launch->arguments);
    release(current->handovers[(current->blocks_run + 1) % 2]);
    release(launch_end);
    finished++;
    yield();
  }
}

[[gnu::noinline]] void create(int multiprocessor, int thread) {
  Fiber& fiber = multiprocessors[multiprocessor].fibers[thread];
  void* stack = mmap(nullptr, STACK_BYTES, PROT_READ | PROT_WRITE,
                     MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (stack == MAP_FAILED || mprotect(stack, GUARD_BYTES, PROT_NONE)) fail("no room for a stack", 0);
  ucontext_t context;
  getcontext(&context);
  // Stacks that end at different offsets do not compete for the same cache lines.
  context.uc_stack = {stack, 0, STACK_BYTES - thread % 64 * 320};
  makecontext(&context, (void (*)())serve_blocks, 2, multiprocessor, thread);
  if (__tsan_create_fiber) fiber.sanitizer_state = __tsan_create_fiber(0);
  fiber.exists = true;
  if (!__builtin_setjmp(host.resume)) setcontext(&context);
}

// Not memset, which the sanitizers would take for an access by the host.
void scribble(volatile char* begin, volatile char* end) {
  for (char noise = random_below(256); begin < end; noise += 37) *begin++ = noise;
}

// A block finds rubbish in its shared memory, and may touch no more than it asked for.
void prepare_shared_memory() {
  char* const dynamic = kernel->dynamic_shared;
  const int asked = launch->dynamic_shared_bytes;
  scribble(kernel->shared_begin, dynamic + asked);
  scribble(dynamic + MOST_SHARED_BYTES, kernel->shared_end);
  if (__asan_poison_memory_region) {
    __asan_unpoison_memory_region(dynamic, asked);
    __asan_poison_memory_region(dynamic + asked, MOST_SHARED_BYTES - asked);
  }
}

void run_block(int multiprocessor) {
  current = &multiprocessors[multiprocessor];
  kernel = launch->copies[multiprocessor];
  prepare_shared_memory();
  current->blocks_run++;
  ready_count = finished = 0;
  for (int thread = 0; thread < launch->threads; thread++) {
    if (!current->fibers[thread].exists) create(multiprocessor, thread);
    ready[ready_count++] = thread;
    std::swap(ready[thread], ready[random_below(ready_count)]);
  }
  yield();
}

}  // namespace

void seed_schedule(unsigned long long seed) { random_state = seed; }

void run(const Launch& next) {
  launch = &next;
  gridDim = next.grid;
  blockDim = {unsigned(next.threads), 1, 1};
  if (__tsan_get_current_fiber) host.sanitizer_state = __tsan_get_current_fiber();
  std::vector<unsigned> blocks(gridDim.x * gridDim.y);
  std::iota(blocks.begin(), blocks.end(), 0);
  std::shuffle(blocks.begin(), blocks.end(), std::minstd_rand(random_below(~0u)));
  release(launch_start);
  for (size_t turn = 0; turn < blocks.size(); turn++) {
    blockIdx = {blocks[turn] % gridDim.x, blocks[turn] / gridDim.x, 0};
    run_block(turn % MULTIPROCESSORS);
  }
  acquire(launch_end);
}

void fail(const char* cause, int line) {
  std::fprintf(stderr, "%s (line %d; block %u, %u; thread %u)\n", cause, line, blockIdx.x,
               blockIdx.y, threadIdx.x);
  std::_Exit(EXIT_FAILURE);
}

int meet_block(bool vote, int line) {
  return meet(current->block, 0, launch->threads, vote, true, line);
}

void meet_warp(unsigned mask, int line) { meet_lanes(mask, 0, true, line); }

void fence() {
  acquire(fences);
  release(fences);
}

unsigned ballot(unsigned mask, bool vote, int line) {
  return meet_lanes(mask, unsigned(vote) << threadIdx.x % WARP, false, line);
}

unsigned long long exchange(unsigned mask, unsigned long long value, int source_lane, int line) {
  uint64_t* values = own_warp().values[own_warp().round % 2];
  values[threadIdx.x % WARP] = value;
  meet_lanes(mask, 0, false, line);
  return values[source_lane];
}

}  // namespace emulation
