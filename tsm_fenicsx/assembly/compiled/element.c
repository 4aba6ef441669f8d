/* The stages for a whole element: volume averages, and modes that are condensed. */

#if MEANS
COPIED void average(Terms *t, const int which, Shared *shared) {
  const int terms = TERMS(which);
  vec out[MOST_TERMS][MEANS];
  for (int q = 0; q < POINTS; q++) {
    AT_POINT(averaging, 0, t, q, which, shared, out);
    UNROLLED(k, terms) UNROLLED(v, MEANS) t->conjugates[k][v] = out[k][v];
  }
  UNROLLED(k, terms) UNROLLED(v, MEANS) t->variables[k][v] = t->conjugates[k][v];
  clear_conjugates(t);
}

COPIED void spread(Terms *t, const int which, Shared *shared) {
  vec out[MOST_TERMS][DIM * POINT_ROWS];
  for (int q = 0; q < POINTS; q++) {
    AT_POINT(spreading, 0, t, q, which, shared, out);
    UNROLLED(k, TERMS(which)) keep_flux(t, q, k, out[k]);
  }
}
#endif

#if MODES
enum { MOST_ITERATIONS = 40 };

/* LU in place, with the pivots inverted. A lane without volume has a matrix of zeros. */
static void factorise(vec a[MODES][MODES]) {
  UNROLLED(p, MODES) {
    a[p][p] = 1.0 / choose((vec)(a[p][p] == 0.0), splat(1.0), a[p][p]);
    for (int i = p + 1; i < MODES; i++) {
      a[i][p] *= a[p][p];
      for (int j = p + 1; j < MODES; j++) a[i][j] -= a[i][p] * a[p][j];
    }
  }
}

static void substitute(vec a[MODES][MODES], vec *x) {
  UNROLLED(i, MODES) for (int j = 0; j < i; j++) x[i] -= a[i][j] * x[j];
  for (int i = MODES - 1; i >= 0; i--) {
    for (int j = i + 1; j < MODES; j++) x[i] -= a[i][j] * x[j];
    x[i] *= a[i][i];
  }
}

/* The forces on the modes into the conjugates, and their derivatives. */
static void linearise_modes(Terms *t, vec stiffness[MODES][MODES]) {
  vec in[1][INPUTS], out[1][OUTPUTS], shared[SOME(MODES_SHARED)];
  clear_conjugates(t);
  ROLLED(m, MODES) UNROLLED(n, MODES) stiffness[m][n] = splat(0.0);
  ROLLED(q, POINTS) {
    const vec *at = t->geometry + q * GEOMETRY;
    inputs_at(t, q, 1, 0, in);
    solve_point(in, at, t->scalars);
    modes_zero(in, at, t->scalars, shared, out);
    UNROLLED(m, MODES) t->conjugates[0][m] = out[0][OUT_CONJUGATES + m];
    UNROLLED(n, MODES) {
      UNROLLED(m, MODES) in[0][IN_VARIABLES + m] = splat(m == n);
      modes_higher(in, at, t->scalars, shared, out);
      UNROLLED(m, MODES) stiffness[m][n] += out[0][OUT_CONJUGATES + m];
    }
  }
}

/* Newton's method from zero. Where a step has raised the residual, half of it is taken back.
   A cell that does not converge gets NaN, so that the solver takes a shorter step or stops. */
static void solve_modes(Terms *t, vec factor[MODES][MODES]) {
  vec *amplitudes = t->variables[0], *step = t->conjugates[0], taken[MODES] = {{0}};
  vec least = splat(INFINITY), open = splat(0.0);
  ROLLED(iteration, MOST_ITERATIONS) {
    vec residual = splat(0.0), length = residual, size = residual;
    linearise_modes(t, factor);
    UNROLLED(m, MODES) residual += step[m] * step[m];
    factorise(factor);
    substitute(factor, step);
    UNROLLED(m, MODES) length += absolute(step[m]), size += absolute(amplitudes[m]);
    if (!LINEAR) open = choose((vec)(length <= 1e-8 * size + 1e-11), splat(0.0), ALL);
    const vec worse = choose((vec)(residual < least), splat(0.0), open);
    least = choose(worse, least, residual);
    UNROLLED(m, MODES) amplitudes[m] += backtracking(worse, step[m], taken + m);
    if (!any(open)) break;
  }
  if (!LINEAR && ORDER > 0) { /* the higher terms need the matrix of the solution itself */
    linearise_modes(t, factor);
    factorise(factor);
  }
  amplitudes[0] = choose(open, splat(NAN), amplitudes[0]);
}

/* Term k of the force on the modes is affine in their own term k, with the matrix of term 0. */
COPIED void condense(Terms *t, const int which, Shared *shared) {
  vec out[MOST_TERMS][OUTPUTS];
  if (which == ZERO) solve_modes(t, shared->factor);
  else
    ROLLED(k, ORDER) {
      clear_conjugates(t);
      ROLLED(q, POINTS) {
        AT_POINT(element, 1, t, q, which, shared, out);
        UNROLLED(j, ORDER) UNROLLED(m, MODES) t->conjugates[j][m] = out[j][OUT_CONJUGATES + m];
      }
      substitute(shared->factor, t->conjugates[k]);
      UNROLLED(m, MODES) t->variables[k][m] = -t->conjugates[k][m];
    }
}
#endif
