// The emulated GPU as a process. It obeys commands from standard input in order, like a stream.
// A fault ends it, which the host sees as CUDA sees one: late, and for good. process.py is the
// other end.
#include <dlfcn.h>
#include <poll.h>
#include <signal.h>
#include <unistd.h>

#include <chrono>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string>
#include <thread>
#include <vector>

#ifdef __x86_64__
#include <pmmintrin.h>
#endif

#include "device.h"

using namespace emulation;

namespace {

enum Operation : uint64_t { ALLOCATE, FREE, FILL, WRITE, READ, CLOCK, LOAD, LAUNCH };

constexpr size_t ALIGNMENT = 256;
constexpr int RUBBISH = 0xA5;

struct Command {
  Operation operation;
  uint64_t payload_bytes;
  uint64_t address;
  uint64_t numbers[4];
};

void reply(const void* data, size_t bytes) {
  for (const char* rest = (const char*)data; bytes;) {
    const ssize_t written = write(STDOUT_FILENO, rest, bytes);
    if (written < 0) std::_Exit(EXIT_SUCCESS);
    rest += written;
    bytes -= written;
  }
}

void reply(uint64_t number) { reply(&number, sizeof number); }

void allocate(size_t bytes) {
  void* memory;
  if (posix_memalign(&memory, ALIGNMENT, bytes)) fail("the host is out of memory", 0);
  reply(uint64_t(std::memset(memory, RUBBISH, bytes)));
}

// The payload is a symbol and then the path of each copy of its module, all ending in a zero.
void load(const char* symbol) {
  auto copies = new const Kernel*[MULTIPROCESSORS];
  const char* path = symbol;
  for (int copy = 0; copy < MULTIPROCESSORS; copy++) {
    path += std::strlen(path) + 1;
    void* module = dlopen(path, RTLD_NOW);
    copies[copy] = module ? (const Kernel*)dlsym(module, symbol) : nullptr;
    if (!copies[copy]) fail(dlerror(), 0);
  }
  reply(uint64_t(copies));
  reply(copies[0]->parameters, sizeof copies[0]->parameters);
}

void obey(const Command& command, const std::vector<char>& payload) {
  void* const address = (void*)command.address;
  const uint64_t* numbers = command.numbers;
  switch (command.operation) {
    case ALLOCATE: return allocate(numbers[0]);
    case FREE: return std::free(address);
    case FILL: return (void)std::memset(address, numbers[1], numbers[0]);
    case WRITE: return (void)std::memcpy(address, payload.data(), payload.size());
    case READ: return reply(address, numbers[0]);
    case CLOCK:
      return reply(std::chrono::steady_clock::now().time_since_epoch() / std::chrono::nanoseconds(1));
    case LOAD: return load(payload.data());
    case LAUNCH:
      const Dimensions grid{unsigned(numbers[0]), unsigned(numbers[1]), 1};
      return run({(const Kernel**)address, grid, int(numbers[2]), int(numbers[3]), payload.data()});
  }
}

}  // namespace

int main(int, char** arguments) {
  signal(SIGINT, SIG_IGN);  // Ctrl-C does not reach a GPU
  // A kernel that hangs ends with its host.
  std::thread([] {
    pollfd hang_up = {STDIN_FILENO, 0, 0};
    while (poll(&hang_up, 1, -1) < 1) {}
    std::_Exit(EXIT_SUCCESS);
  }).detach();
#ifdef __x86_64__
  // CuPy always compiles with -ftz=true.
  _MM_SET_FLUSH_ZERO_MODE(_MM_FLUSH_ZERO_ON);
  _MM_SET_DENORMALS_ZERO_MODE(_MM_DENORMALS_ZERO_ON);
#endif
  seed_schedule(std::stoull(arguments[1]));
  for (Command command; std::fread(&command, sizeof command, 1, stdin);) {
    std::vector<char> payload(command.payload_bytes);
    if (!payload.empty() && !std::fread(payload.data(), payload.size(), 1, stdin)) break;
    obey(command, payload);
  }
  std::_Exit(EXIT_SUCCESS);
}
