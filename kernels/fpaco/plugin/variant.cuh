// What a variant of FP-ACO includes: FP-ACO's kernels, which declare the functions that the variant
// gives, and the helpers that helpers.py has for the CPU.

#include "../algorithms/fpaco/fpaco.cu"
#include "twins.cuh"

// A number from 1e-9 to 4e9 as a logarithm of pheromone. Others are clamped to that range.
INLINED int log_of(const ColonyValues& colony, double number) {
  constexpr i64 ONE = 1 << 30;
  const double scaled = number * ONE;
  const i64 whole = scaled < 1 ? 1 : scaled > 0x1p62 ? 0x1p62 : scaled;
  return log2_of_power(whole, colony.exponent) - log2_of_power(ONE, colony.exponent);
}

// The logarithm of the sum of two amounts of pheromone, from their logarithms.
INLINED int log_of_sum(const ColonyValues& colony, int first, int second) {
  return log2_of_sum(first, second, colony.exponent, colony.inverse_exponent);
}
