// Arithmetic whose only purpose is to bring an idle card up to its clock; see clock.py.

__device__ unsigned int result;

extern "C" __global__ void keep_busy(int steps) {
  unsigned int value = threadIdx.x;
#pragma unroll 1
  for (int step = 0; step < steps; step++) value = value * value + step;
  atomicAdd(&result, value);  // or the compiler would drop the loop
}
