/* Table, element program, state update and transposed table, for a batch of cells at a time. */

/* What `respond` does with the program's outputs. */
enum { FORCES = 1, ADVANCE = 2, OBSERVE = 4, EXTRAPOLATE = 8, FETCH = 16 };

/* A short table gains from having its axes side by side. A long one would only build slower. */
#define EACH_AXIS(i) _Pragma("GCC unroll AXES_AT_ONCE") for (int i = 0; i < DIM; i++)
enum { AXES_AT_ONCE = NODES <= 8 ? DIM : 1 };

/* Adds one term's stress, as the nodes of each cell see it, to [node][slot][component]. */
COPIED void extrapolate(const Block *block, int64_t batch, int64_t slot, vec volume,
                        vec stress[POINTS][6], double *sums) {
  const int32_t *nodes = block->nodes + batch * NODES * LANES;
  ROLLED(a, NODES) {
    vec own[8] = {{0}};
    ROLLED(q, POINTS) UNROLLED(c, 6) own[c] += EXTRAPOLATION[a][q] * stress[q][c];
    UNROLLED(c, 6) own[c] = choose((vec)(volume != 0.0), own[c], splat(0.0));
    UNROLLED(piece, 2) {
      double *rows[LANES];
      UNROLLED(lane, LANES)
        rows[lane] = sums + (nodes[a * LANES + lane] * block->slots + slot) * 6 + 4 * piece;
      add_columns(rows, piece ? 2 : 4, own + 4 * piece);
    }
  }
}

/* Some terms in one batch. `local` holds their displacements, and with FORCES becomes their
   forces. With OBSERVE, `sums` gains the fields' integrals. FETCH asks for the next batch's
   geometry, and belongs to a pass with work to do meanwhile. */
COPIED void respond(Block *block, int64_t batch, int64_t first_slot, const int which,
                    const int tasks, vec local[][NODES], double *sums, double dt, Shared *shared) {
  const int terms = TERMS(which);
  const int64_t slots = block->slots;
  const int64_t first_state = (batch * slots + first_slot) * POINTS * STATES;
  vec *changed = tasks & ADVANCE ? (vec *)block->changed + first_state : 0;
  vec *largest_change = (vec *)block->largest_change;
  const vec *parameters =
      (const vec *)block->parameters + (block->varying * batch * slots + first_slot) * PARAMETERS;
  vec out[MOST_TERMS][OUTPUTS], stress[MOST_TERMS][POINTS][6];
  Terms t;

  t.geometry = (const vec *)block->geometry + batch * POINTS * GEOMETRY;
  t.state = (const vec *)block->state + first_state;
  t.scalars = block->scalars;
  for (int k = 0; k < terms; k++) {
    /* No store can change a copy, so what depends on it alone leaves the loop over the points. */
    UNROLLED(p, PARAMETERS) t.parameters[k][p] = parameters[k * PARAMETERS + p];
    EACH_AXIS(i) rows_of(local[k * DIM + i], t.rows[k][i]);
    UNROLLED(v, VARIABLES) t.variables[k][v] = t.conjugates[k][v] = splat(0.0);
  }
#if MEANS
  average(&t, which, shared);
#elif MODES
  condense(&t, which, shared);
#endif

  for (int q = 0; q < POINTS; q++) {
    const vec volume = t.geometry[(q + 1) * GEOMETRY - 1];
    if (tasks & FETCH) fetch(t.geometry + (POINTS + q) * GEOMETRY, GEOMETRY);
    UNROLLED(k, terms) fetch(t.state + ((slots + k) * POINTS + q) * STATES, STATES);

    AT_POINT(element, 1, &t, q, which, shared, out);

    UNROLLED(k, terms) {
      if (tasks & FORCES) keep_flux(&t, q, k, out[k] + OUT_FLUX);
      UNROLLED(v, MEANS) t.conjugates[k][v] = out[k][OUT_CONJUGATES + v];
      if (tasks & OBSERVE) {
        vec *own = (vec *)sums + (batch * slots + first_slot + k) * FIELDS;
        UNROLLED(c, FIELDS) own[c] += volume * out[k][OUT_FIELDS + c];
      }
      if (tasks & EXTRAPOLATE) UNROLLED(c, 6) stress[k][q][c] = out[k][OUT_FIELDS + c];
      if (tasks & ADVANCE) UNROLLED(c, STATES) {
        const vec change = dt * out[k][OUT_RATES + c];
        changed[(k * POINTS + q) * STATES + c] += change;
        if (which != HIGHER && k == 0)
          largest_change[c] = larger(largest_change[c], absolute(change));
      }
    }
  }

#if MEANS
  if (tasks & FORCES || which == ZERO) spread(&t, which, shared); /* term 0 also fills `shared` */
#endif
  for (int k = 0; k < terms; k++) {
    if (tasks & FORCES) EACH_AXIS(i) forces_of((const vec *)t.flux[k][i], local[k * DIM + i]);
    if (tasks & EXTRAPOLATE)
      extrapolate(block, batch, first_slot + k, t.geometry[GEOMETRY - 1], stress[k], sums);
  }
}
