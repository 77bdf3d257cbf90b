// CUDA's keywords and intrinsics for g++. A kernel's source is compiled after this header.
//
// What is left out is left out on purpose: float atomics and approximate functions would break
// the equality with the CPU references, so a kernel that uses them does not compile here.
#pragma once

#include "device.h"

#define __global__
#define __device__
#define __host__
#define __constant__ const
#define __forceinline__ inline
#define __noinline__ __attribute__((noinline))
#define __launch_bounds__(...)
#define __grid_constant__
#define __align__(bytes) __attribute__((aligned(bytes)))
#define __builtin_assume(condition) ((condition) ? (void)0 : __builtin_trap())
// A loaded copy of the module runs one block at a time, so its statics are the shared memory.
#define __shared__ static

extern "C" const emulation::Dimensions threadIdx, blockIdx, blockDim, gridDim;
constexpr int warpSize = emulation::WARP;

#define VECTORS(name, T)                                                         \
  struct alignas(2 * sizeof(T)) name##2 { T x, y; };                             \
  struct alignas(4 * sizeof(T)) name##4 { T x, y, z, w; };                       \
  inline name##2 make_##name##2(T x, T y) { return {x, y}; }                     \
  inline name##4 make_##name##4(T x, T y, T z, T w) { return {x, y, z, w}; }
VECTORS(uchar, unsigned char)
VECTORS(ushort, unsigned short)
VECTORS(int, int)
VECTORS(uint, unsigned)
VECTORS(float, float)
#undef VECTORS

namespace emulation {

using Word = unsigned;
using Long = unsigned long long;

// Keeps an argument from taking part in the deduction of T, so that it converts.
template <class T> struct Same { using Type = T; };
template <class T> using Like = typename Same<T>::Type;

template <class To, class From> inline To bits_as(From from) {
  To to{};
  __builtin_memcpy(&to, &from, sizeof(From) < sizeof(To) ? sizeof(From) : sizeof(To));
  return to;
}

inline int lane() { return threadIdx.x % WARP; }

// The value of the lane at `place` in this lane's group of `width`, or its own outside the group.
template <class T> inline T shuffle(Word mask, T value, int place, int width, int line) {
  static_assert(sizeof(T) <= sizeof(Long), "a shuffle moves at most 64 bits");
  if (width < 1 || width > WARP || (width & (width - 1))) fail("bad shuffle width", line);
  const int source = 0 <= place && place < width ? lane() / width * width + place : lane();
  return bits_as<T>(exchange(mask, bits_as<Long>(value), source, line));
}

template <class T, class Combine> inline T update_atomically(T* address, Combine combine) {
  static_assert(T(0.5) == 0, "float atomics depend on their order");
  T old = __atomic_load_n(address, __ATOMIC_RELAXED);
  __atomic_store_n(address, T(combine(old)), __ATOMIC_RELAXED);  // nothing runs in between
  return old;
}

}  // namespace emulation

// Barriers and warp functions know their line, so that threads at different ones are an error.
#define AT int line = __builtin_LINE()

inline void __syncthreads(AT) { emulation::meet_block(false, line); }
inline int __syncthreads_count(int vote, AT) { return emulation::meet_block(vote, line); }
inline int __syncthreads_or(int vote, AT) { return emulation::meet_block(vote, line) != 0; }
inline int __syncthreads_and(int vote, AT) { return emulation::meet_block(!vote, line) == 0; }
inline void __syncwarp(unsigned mask = ~0u, AT) { emulation::meet_warp(mask, line); }
inline void __threadfence() { emulation::fence(); }
inline void __trap(AT) { emulation::fail("trap", line); }

inline unsigned __ballot_sync(unsigned mask, int vote, AT) {
  return emulation::ballot(mask, vote, line);
}
inline int __any_sync(unsigned mask, int vote, AT) { return __ballot_sync(mask, vote, line) != 0; }
inline int __all_sync(unsigned mask, int vote, AT) { return !__ballot_sync(mask, !vote, line); }

template <class T> inline auto __shfl_sync(unsigned mask, T value, int from, int width = 32, AT) {
  return emulation::shuffle(mask, +value, from & (width - 1), width, line);
}
template <class T> inline auto __shfl_up_sync(unsigned mask, T value, int by, int width = 32, AT) {
  return emulation::shuffle(mask, +value, emulation::lane() % width - by, width, line);
}
template <class T>
inline auto __shfl_down_sync(unsigned mask, T value, int by, int width = 32, AT) {
  return emulation::shuffle(mask, +value, emulation::lane() % width + by, width, line);
}
template <class T> inline auto __shfl_xor_sync(unsigned mask, T value, int by, int width = 32, AT) {
  if (by >= width) emulation::fail("a butterfly leaves its group", line);
  return emulation::shuffle(mask, +value, emulation::lane() % width ^ by, width, line);
}
#undef AT

template <class A, class B> inline auto min(A a, B b) { return b < a ? +b : +a; }
template <class A, class B> inline auto max(A a, B b) { return a < b ? +b : +a; }

#define ATOMIC(name, result)                                                     \
  template <class T> inline T name(T* address, emulation::Like<T> value) {       \
    return emulation::update_atomically(address, [=](T old) { return result; }); \
  }
ATOMIC(atomicAdd, emulation::Long(old) + emulation::Long(value))
ATOMIC(atomicSub, emulation::Long(old) - emulation::Long(value))
ATOMIC(atomicMin, min(old, value))
ATOMIC(atomicMax, max(old, value))
ATOMIC(atomicAnd, old & value)
ATOMIC(atomicOr, old | value)
ATOMIC(atomicXor, old ^ value)
ATOMIC(atomicExch, value)
ATOMIC(atomicInc, old >= value ? 0 : old + 1)
#undef ATOMIC

template <class T>
inline T atomicCAS(T* address, emulation::Like<T> expected, emulation::Like<T> value) {
  return emulation::update_atomically(address, [=](T old) { return old == expected ? value : old; });
}

template <class T> inline T __ldg(const T* address) { return *address; }
template <class T> inline T __ldcg(const T* address) { return *address; }

inline int abs(int x) { return x < 0 ? -x : x; }
inline int __popc(unsigned x) { return __builtin_popcount(x); }
inline int __popcll(unsigned long long x) { return __builtin_popcountll(x); }
inline int __ffs(int x) { return __builtin_ffs(x); }
inline int __ffsll(long long x) { return __builtin_ffsll(x); }
inline int __clz(int x) { return x ? __builtin_clz(x) : 32; }
inline int __clzll(long long x) { return x ? __builtin_clzll(x) : 64; }
inline int __mulhi(int a, int b) { return (long long)a * b >> 32; }
inline unsigned __umulhi(unsigned a, unsigned b) { return emulation::Long(a) * b >> 32; }
inline unsigned long long __umul64hi(unsigned long long a, unsigned long long b) {
  return (unsigned __int128)a * b >> 64;
}

inline unsigned __brev(unsigned x) {
  unsigned reversed = 0;
  for (int bit = 0; bit < 32; bit++) reversed |= (x >> bit & 1) << (31 - bit);
  return reversed;
}

// Shifts of high:low. The plain forms take the distance modulo 32, and the c forms cap it at 32.
inline unsigned __funnelshift_rc(unsigned low, unsigned high, unsigned by) {
  return (emulation::Long(high) << 32 | low) >> min(by, 32u);
}
inline unsigned __funnelshift_lc(unsigned low, unsigned high, unsigned by) {
  return (emulation::Long(high) << 32 | low) << min(by, 32u) >> 32;
}
inline unsigned __funnelshift_r(unsigned low, unsigned high, unsigned by) {
  return __funnelshift_rc(low, high, by % 32);
}
inline unsigned __funnelshift_l(unsigned low, unsigned high, unsigned by) {
  return __funnelshift_lc(low, high, by % 32);
}

// IEEE 754 fixes the results of these.
extern "C" double sqrt(double), floor(double), ceil(double), fabs(double), fmax(double, double);
inline int __double2int_rn(double x) { return __builtin_rint(max(min(x, 0x1p31 - 1), -0x1p31)); }

inline float fminf(float a, float b) { return __builtin_fminf(a, b); }
inline float fmaxf(float a, float b) { return __builtin_fmaxf(a, b); }
inline float fabsf(float x) { return __builtin_fabsf(x); }
inline int __float_as_int(float x) { return emulation::bits_as<int>(x); }
inline unsigned __float_as_uint(float x) { return emulation::bits_as<unsigned>(x); }
inline float __int_as_float(int x) { return emulation::bits_as<float>(x); }
inline float __uint_as_float(unsigned x) { return emulation::bits_as<float>(x); }
inline long long __double_as_longlong(double x) { return emulation::bits_as<long long>(x); }
inline double __longlong_as_double(long long x) { return emulation::bits_as<double>(x); }
