/* Table, element program, state update and transposed table, for a batch of cells at a time. */

/* What `respond` does with the program's outputs. */
enum { FORCES = 1, ADVANCE = 2, OBSERVE = 4, EXTRAPOLATE = 8 };

/* Adds one term's stress, as the nodes of each cell see it, to [node][slot][component]. */
COPIED void extrapolate(const Block *block, int64_t batch, int64_t slot, vec volume,
                        vec stress[POINTS][6], double *sums) {
  const int32_t *nodes = block->nodes + batch * NODES * LANES;
  ROLLED(a, NODES) {
    vec own[6] = {{0}};
    ROLLED(q, POINTS) UNROLLED(c, 6) own[c] += EXTRAPOLATION[a][q] * stress[q][c];
    ROLLED(lane, LANES) if (volume[lane] != 0.0) UNROLLED(c, 6)
      sums[(nodes[a * LANES + lane] * block->slots + slot) * 6 + c] += own[c][lane];
  }
}

/* Term 0, or the higher terms of one direction, in one batch. `local` holds their displacements,
   and with FORCES becomes their forces. With OBSERVE, `sums` gains the fields' integrals. */
COPIED void respond(Block *block, int64_t batch, int64_t first_slot, const int higher,
                    const int tasks, vec local[][NODES], double *sums, double dt, Shared *shared) {
  const int terms = higher ? ORDER : 1;
  const int64_t slots = block->slots;
  const int64_t first_state = (batch * slots + first_slot) * POINTS * STATES;
  vec *changed = tasks & ADVANCE ? (vec *)block->changed + first_state : 0;
  vec *largest_change = (vec *)block->largest_change;
  vec out[MOST_TERMS][OUTPUTS], stress[MOST_TERMS][POINTS][6];
  Terms t;

  t.geometry = (const vec *)block->geometry + batch * POINTS * GEOMETRY;
  t.parameters =
      (const vec *)block->parameters + (block->varying * batch * slots + first_slot) * PARAMETERS;
  t.state = (const vec *)block->state + first_state;
  t.scalars = block->scalars;
  for (int k = 0; k < terms; k++) {
    ROLLED(i, DIM) rows_of(local[k * DIM + i], t.rows[k][i]);
    UNROLLED(v, VARIABLES) t.variables[k][v] = t.conjugates[k][v] = splat(0.0);
  }
#if MEANS
  average(&t, higher, shared);
#elif MODES
  condense(&t, higher, shared);
#endif

  for (int q = 0; q < POINTS; q++) {
    const vec volume = t.geometry[(q + 1) * GEOMETRY - 1];
    if (!higher) fetch(t.geometry + (POINTS + q) * GEOMETRY, GEOMETRY); /* for the next batch */
    UNROLLED(k, terms) fetch(t.state + ((slots + k) * POINTS + q) * STATES, STATES);

    AT_POINT(element, 1, &t, q, higher, shared, out);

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
        if (!higher) largest_change[c] = larger(largest_change[c], absolute(change));
      }
    }
  }

#if MEANS
  if (tasks & FORCES || !higher) spread(&t, higher, shared); /* term 0 also fills `shared` */
#endif
  for (int k = 0; k < terms; k++) {
    if (tasks & FORCES) ROLLED(i, DIM) forces_of((const vec *)t.flux[k][i], local[k * DIM + i]);
    if (tasks & EXTRAPOLATE)
      extrapolate(block, batch, first_slot + k, t.geometry[GEOMETRY - 1], stress[k], sums);
  }
}
