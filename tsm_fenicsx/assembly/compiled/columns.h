/* Between memory, where a node's values lie together, and vectors, which hold one value of LANES
   nodes. Up to four columns move at a time. No access goes beyond `count` values of a row. */
#ifndef SHUFFLED /* the lanes that intrinsics move. Their headers would take half of a quick build */
#ifdef __NO_INLINE__
#define SHUFFLED 0
#else
#define SHUFFLED LANES
#endif
#endif

#if SHUFFLED > 2 && (defined(__clang__) || defined(__NVCOMPILER) || __GNUC__ < 12 || __GNUC__ > 15)
#include <immintrin.h>
#elif SHUFFLED > 2
/* Reading all of immintrin.h would take a third of the build. These versions need only parts. */
#define _IMMINTRIN_H_INCLUDED
#include <smmintrin.h>
#include <avxintrin.h>
#if LANES == 8
#include <avx2intrin.h>
#include <avx512fintrin.h>
#endif
#endif

typedef double pair __attribute__((vector_size(16), aligned(8), may_alias));

#if SHUFFLED == 8
#define EVENS(a, b) _mm512_unpacklo_pd(a, b)
#define ODDS(a, b) _mm512_unpackhi_pd(a, b)
#elif SHUFFLED == 4
#define EVENS(a, b) _mm256_unpacklo_pd(a, b)
#define ODDS(a, b) _mm256_unpackhi_pd(a, b)
#elif SHUFFLED == 2
#define EVENS(a, b) ((vec){(a)[0], (b)[0]})
#define ODDS(a, b) ((vec){(a)[1], (b)[1]})
#endif

/* columns[c][lane] = rows[lane][c]. */
INLINE void load_columns(double *const rows[LANES], int count, vec columns[4]) {
#if SHUFFLED == 8
  __m256d row[LANES];
  const __m256i wanted = {-1, -(count > 1), -(count > 2), 0};
  UNROLLED(lane, LANES)
    row[lane] = count == 4 ? _mm256_loadu_pd(rows[lane]) : _mm256_maskload_pd(rows[lane], wanted);
#define JOINED(i) _mm512_insertf64x4(_mm512_castpd256_pd512(row[i]), row[i + 2], 1)
  const vec low[] = {EVENS(JOINED(0), JOINED(1)), ODDS(JOINED(0), JOINED(1))};
  const vec high[] = {EVENS(JOINED(4), JOINED(5)), ODDS(JOINED(4), JOINED(5))};
  UNROLLED(c, 2) {
    columns[c] = _mm512_shuffle_f64x2(low[c], high[c], 0x88);
    columns[c + 2] = _mm512_shuffle_f64x2(low[c], high[c], 0xdd);
  }
#elif SHUFFLED == 4
  UNROLLED(c, count / 2) {
    const vec first = _mm256_loadu2_m128d(rows[2] + 2 * c, rows[0] + 2 * c);
    const vec second = _mm256_loadu2_m128d(rows[3] + 2 * c, rows[1] + 2 * c);
    columns[2 * c] = EVENS(first, second), columns[2 * c + 1] = ODDS(first, second);
  }
  const int last = count - 1;
  if (count % 2) columns[last] = (vec){rows[0][last], rows[1][last], rows[2][last], rows[3][last]};
#elif SHUFFLED == 2
  UNROLLED(c, count) columns[c] = (vec){rows[0][c], rows[1][c]};
#else
  ROLLED(c, count) ROLLED(lane, LANES) columns[c][lane] = rows[lane][c];
#endif
}

/* rows[lane][c] += columns[c][lane]. One lane after the other, since two may share a node. */
INLINE void add_columns(double *const rows[LANES], int count, const vec columns[4]) {
#if !SHUFFLED
  ROLLED(lane, LANES) ROLLED(c, count) rows[lane][c] += columns[c][lane];
#else
  union { vec whole; pair pairs[LANES / 2]; } first[2], second[2];
  if (count >= 2)
    first[0].whole = EVENS(columns[0], columns[1]), first[1].whole = ODDS(columns[0], columns[1]);
  if (count == 4)
    second[0].whole = EVENS(columns[2], columns[3]), second[1].whole = ODDS(columns[2], columns[3]);
#if LANES == 4
  if (count == 4) {
#define HALVES(c, which) _mm256_permute2f128_pd(first[c].whole, second[c].whole, which)
    UNROLLED(c, 2) *(vec *)rows[c] += HALVES(c, 0x20);
    UNROLLED(c, 2) *(vec *)rows[c + 2] += HALVES(c, 0x31);
    return;
  }
#endif
  UNROLLED(lane, LANES) {
    if (count >= 2) *(pair *)rows[lane] += first[lane % 2].pairs[lane / 2];
    if (count == 4) *(pair *)(rows[lane] + 2) += second[lane % 2].pairs[lane / 2];
    if (count % 2) rows[lane][count - 1] += columns[count - 1][lane];
  }
#endif
}
