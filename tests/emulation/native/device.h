// What the parts of the emulated device know of each other.
#pragma once

#pragma GCC visibility push(default)

namespace emulation {

constexpr int WARP = 32;
constexpr int MOST_THREADS = 1024;
constexpr int MOST_PARAMETERS = 32;
constexpr int MOST_SHARED_BYTES = 228 * 1024;
// Blocks on different multiprocessors share no thread and no shared memory, so ThreadSanitizer
// sees nothing that orders them. Two are enough for that.
constexpr int MULTIPROCESSORS = 2;

struct Dimensions {
  unsigned x, y, z;
};

struct Parameter {
  int kind;  // p for a pointer, i an integer, f a float, V a struct, and 0 after the last
  int bytes;
};

// A kernel in one loaded copy of its module.
struct Kernel {
  void (*run)(const char* arguments);
  Parameter parameters[MOST_PARAMETERS];
  char *shared_begin, *shared_end;
  char* dynamic_shared;
};

struct Launch {
  const Kernel* const* copies;  // one for each multiprocessor
  Dimensions grid;
  int threads;
  int dynamic_shared_bytes;
  const char* arguments;
};

void seed_schedule(unsigned long long seed);
void run(const Launch& launch);
[[noreturn]] void fail(const char* cause, int line);

// For a running thread. Only the two meetings and the fence order memory accesses, as in CUDA.
int meet_block(bool vote, int line);
void meet_warp(unsigned mask, int line);
void fence();
unsigned ballot(unsigned mask, bool vote, int line);
unsigned long long exchange(unsigned mask, unsigned long long value, int source_lane, int line);

}  // namespace emulation

#pragma GCC visibility pop
