/* One batch of cells: its nodes' values, and the inputs of the element program at its points.
   The sizes, and the functions of the cell and of the program, are generated above this text. */

enum { SCATTER, GATHER };

/* Moves some slots from a nodal array to the cells of a batch, or adds them to it. */
COPIED void transfer(const int way, const Block *block, int64_t batch, const double *nodal,
                     int64_t stride, const int slots, vec local[][NODES]) {
  const int32_t *nodes = block->nodes + batch * NODES * LANES;
  ROLLED(a, NODES) UNROLLED(piece, (slots * DIM + 3) / 4) {
    const int first = 4 * piece, count = slots * DIM - first < 4 ? slots * DIM - first : 4;
    double *rows[LANES];
    vec columns[4];
    UNROLLED(lane, LANES) rows[lane] = (double *)nodal + nodes[a * LANES + lane] * stride + first;
    if (way == GATHER) {
      load_columns(rows, count, columns);
      UNROLLED(c, count) local[first + c][a] = columns[c];
    } else {
      UNROLLED(c, count) columns[c] = local[first + c][a];
      add_columns(rows, count, columns);
    }
  }
}

/* The terms that a pass takes: term 0, the higher ones of one direction, or both at once. */
enum { ZERO, HIGHER, BOTH };
#define TERMS(which) ((which != HIGHER) + (which != ZERO) * ORDER)

typedef struct {
  const vec *geometry, *state;
  const double *scalars;
  ALIGNED vec parameters[MOST_TERMS][SOME(PARAMETERS)];
  vec rows[MOST_TERMS][DIM][ROWS], flux[MOST_TERMS][DIM][POINTS][POINT_ROWS];
  vec variables[MOST_TERMS][SOME(VARIABLES)], conjugates[MOST_TERMS][SOME(VARIABLES)];
} Terms;

/* What term 0 leaves for the higher terms. */
typedef struct {
  ALIGNED vec element[POINTS][SOME(ELEMENT_SHARED)];
  vec averaging[POINTS][SOME(AVERAGING_SHARED)], spreading[POINTS][SOME(SPREADING_SHARED)];
  vec factor[SOME(MODES)][SOME(MODES)];
} Shared;

/* Unless the program `adds` to the point's flux, it gets -0: the one zero that a compiler may drop
   from a sum. ROW_AT is in bytes, which saves a shift at each use. */
COPIED void inputs_at(const Terms *t, int q, const int terms, const int adds, vec in[][INPUTS]) {
  UNROLLED(k, terms) {
    UNROLLED(i, DIM) UNROLLED(r, POINT_ROWS) {
      in[k][IN_ROWS + i * POINT_ROWS + r] = *(const vec *)((const char *)t->rows[k][i] + ROW_AT[q][r]);
      in[k][IN_FLUX + i * POINT_ROWS + r] = adds ? t->flux[k][i][q][r] : splat(-0.0);
    }
    UNROLLED(v, VARIABLES) {
      in[k][IN_VARIABLES + v] = t->variables[k][v];
      in[k][IN_CONJUGATES + v] = t->conjugates[k][v];
    }
    UNROLLED(c, STATES) in[k][IN_STATE + c] = t->state[(k * POINTS + q) * STATES + c];
    UNROLLED(p, PARAMETERS) in[k][IN_PARAMETERS + p] = t->parameters[k][p];
  }
}

/* What to add to an unknown: minus Newton's step, or where `worse`, half the last one. */
INLINE vec backtracking(vec worse, vec step, vec *taken) {
  *taken = choose(worse, 0.5 * *taken, step);
  return choose(worse, *taken, -*taken);
}

#if UNKNOWNS
enum { MOST_LOCAL_ITERATIONS = 300 };

/* Newton's method for the law's own unknowns, from zero. Where a step has raised the residual, half
   of it is taken back. A point that does not converge gets NaN. */
static void solve_point(vec in[][INPUTS], const vec *geometry, const double *scalars) {
  vec *z = in[0] + IN_UNKNOWNS, out[1][3 * UNKNOWNS], weights[UNKNOWNS], taken[UNKNOWNS] = {{0}};
  const vec *step = out[0], *residuals = step + UNKNOWNS, *row_sizes = residuals + UNKNOWNS;
  vec least = splat(INFINITY), open = splat(0.0);
  UNROLLED(i, UNKNOWNS) z[i] = splat(0.0);
  ROLLED(iteration, MOST_LOCAL_ITERATIONS) {
    vec residual = splat(0.0), size = residual;
    local_zero(in, geometry, scalars, 0, out);
    UNROLLED(i, UNKNOWNS) {
      if (!iteration) weights[i] = 1.0 / (row_sizes[i] + 1e-300);
      residual += absolute(weights[i] * residuals[i]);
      size += absolute(z[i]);
    }
    open = splat(0.0);
    UNROLLED(i, UNKNOWNS) {
      const vec allowed = 1e-9 * absolute(z[i]) + 1e-13 * size + 1e-15;
      open = choose((vec)(absolute(step[i]) <= allowed), open, ALL);
    }
    const vec worse = choose((vec)(residual < least), splat(0.0), open);
    least = choose(worse, least, residual);
    UNROLLED(i, UNKNOWNS) z[i] += backtracking(worse, step[i], taken + i);
    if (!any(choose((vec)(least < INFINITY), open, splat(0.0)))) break;
  }
  z[0] = choose(open, splat(NAN), z[0]);
}
#else
INLINE void solve_point(vec in[][INPUTS], const vec *geometry, const double *scalars) {}
#endif

/* One of the generated programs at the point q, into `out`. Only the element's has the law. */
#define AT_POINT(program, has_law, t, q, which, shared, out)                                 \
  do {                                                                                       \
    vec in[MOST_TERMS][INPUTS], in_registers[sizeof (shared)->program[0] / sizeof(vec)];     \
    const int both = which == BOTH;                                                          \
    const vec *at = (t)->geometry + (q) * GEOMETRY;                                          \
    vec *passed = both ? in_registers : (shared)->program[q];                                \
    inputs_at(t, q, TERMS(which), !has_law, in);                                             \
    if (has_law && which != HIGHER) solve_point(in, at, (t)->scalars);                       \
    if (which != HIGHER) program##_zero(in, at, (t)->scalars, passed, out);                  \
    if (which != ZERO) program##_higher(in + both, at, (t)->scalars, passed, out + both);    \
  } while (0)

INLINE void keep_flux(Terms *t, int q, int k, const vec *flux) {
  UNROLLED(i, DIM) UNROLLED(r, POINT_ROWS) t->flux[k][i][q][r] = flux[i * POINT_ROWS + r];
}

INLINE void clear_conjugates(Terms *t) {
  UNROLLED(k, MOST_TERMS) UNROLLED(v, VARIABLES) t->conjugates[k][v] = splat(0.0);
}
