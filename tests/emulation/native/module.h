// Follows a kernel's source, and exports what the device needs to launch it from raw bytes.
#pragma once

#include "cuda.h"

// The linker's names for the ends of this module's zeroed statics.
extern "C" __attribute__((visibility("hidden"))) char __bss_start[], _end[];

namespace emulation {

// Every `extern __shared__` array is rewritten to name this one.
alignas(128) char dynamic_shared[MOST_SHARED_BYTES] asm("emulated_dynamic_shared");

template <class T> constexpr char KIND = __is_class(T) ? 'V' : 'i';
template <class T> constexpr char KIND<T*> = 'p';
template <> constexpr char KIND<float> = 'f';
template <> constexpr char KIND<double> = 'f';

template <auto kernel> struct Launcher;

template <class... Parameters, void (*kernel)(Parameters...)> struct Launcher<kernel> {
  template <class T> static T take(const char*& bytes) {
    T value;
    __builtin_memcpy((void*)&value, bytes, sizeof value);
    bytes += sizeof value;
    return value;
  }

  // Braces, unlike a call's parentheses, evaluate from left to right.
  struct Call {
    Call(Parameters... arguments) { kernel(arguments...); }
  };

  static void run([[maybe_unused]] const char* bytes) { Call{take<Parameters>(bytes)...}; }

  static constexpr Kernel describe() {
    return {run, {{KIND<Parameters>, sizeof(Parameters)}...}, __bss_start, _end, dynamic_shared};
  }
};

}  // namespace emulation

#define EXPORT_KERNEL(name)                                                             \
  extern "C" __attribute__((visibility("default"))) const emulation::Kernel emulated_##name = \
      emulation::Launcher<name>::describe();
