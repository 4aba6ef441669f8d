/* One SIMD vector holds the same quantity in LANES cells. GCC and Clang build this for any
   processor. */
#include <math.h>
#include <stdint.h>

typedef double vec __attribute__((vector_size(8 * LANES), aligned(8)));
typedef uint64_t bits __attribute__((vector_size(8 * LANES), aligned(8)));

#define ALIGNED _Alignas(8 * LANES) /* for the stack, where a vec could straddle two cache lines */
#define SOME(count) ((count) > 0 ? (count) : 1) /* C has no empty arrays */
#define INLINE static inline __attribute__((always_inline))
/* A long function, of which each caller gets a copy for its own constants. -fno-inline builds
   several times faster without. */
#ifdef __NO_INLINE__
#define COPIED static
#else
#define COPIED INLINE
#endif
#define ROLLED(i, count) _Pragma("GCC unroll 1") for (int i = 0; i < (count); i++)
#define UNROLLED(i, count) _Pragma("GCC unroll 32") for (int i = 0; i < (count); i++)

INLINE vec splat(double x) { return x - (vec){0}; }

/* A mask is the outcome of a comparison: all bits set in a lane, or none. */
INLINE vec choose(vec mask, vec yes, vec no) {
  return (vec)(((bits)mask & (bits)yes) | (~(bits)mask & (bits)no));
}

#define ALL ((vec)~(bits){0})

INLINE int any(vec mask) {
  uint64_t found = 0;
  for (int lane = 0; lane < LANES; lane++) found |= ((bits)mask)[lane];
  return found != 0;
}

INLINE vec larger(vec a, vec b) { return choose((vec)(a > b), a, b); }

INLINE vec absolute(vec x) { return (vec)((bits)x & ~(bits)splat(-0.0)); }

/* Asks for these to be brought near. It is harmless beyond the end of an array. */
INLINE void fetch(const vec *first, int count) {
  UNROLLED(line, (count * LANES + 7) / 8) __builtin_prefetch((const char *)first + 64 * line, 0, 2);
}

INLINE vec each_lane(double (*function)(double), vec x) {
  for (int lane = 0; lane < LANES; lane++) x[lane] = function(x[lane]);
  return x;
}

INLINE vec each_pair(double (*function)(double, double), vec x, vec y) {
  for (int lane = 0; lane < LANES; lane++) x[lane] = function(x[lane], y[lane]);
  return x;
}

/* exp(x) = 2^n exp(r) with |r| <= ln(2)/2, where degree 13 of the series is exact to rounding. */
INLINE vec exponential(vec x) {
  const double to_integer = 0x1.8p52; /* adding this leaves round(x) in the lowest bits */
  const double ln2_head = 0x1.62e42feep-1, ln2_tail = 0x1.a39ef35793c76p-33;
  const vec shifted = x * 0x1.71547652b82fep0 + to_integer, n = shifted - to_integer;
  const vec r = (x - n * ln2_head) - n * ln2_tail;
  /* Summed in pairs (Estrin), since one long chain of products would leave the processor idle. */
  const vec r2 = r * r, r4 = r2 * r2;
  const vec from_2 = (1.0 / 2 + r * (1.0 / 6)) + r2 * (1.0 / 24 + r * (1.0 / 120));
  const vec from_6 = (1.0 / 720 + r * (1.0 / 5040)) + r2 * (1.0 / 40320 + r * (1.0 / 362880));
  const vec from_10 = (1.0 / 3628800 + r * (1.0 / 39916800)) +
                      r2 * (1.0 / 479001600 + r * (1.0 / 6227020800));
  const vec series = 1.0 + (r + r2 * ((from_2 + r4 * from_6) + (r4 * r4) * from_10));
  const vec result = series * (vec)(((bits)shifted + 1023) << 52);
  return choose((vec)(x < -708.0), splat(0.0), choose((vec)(x > 709.0), splat(INFINITY), result));
}
