/* The forces, rates and fields of all terms, in one pass over the cells. */

/* The first direction travels with term 0, which fills the pieces that memory is moved in. */
COPIED void move(const int way, const Block *block, int64_t batch, int64_t slot,
                 const double *nodal, vec local[][NODES]) {
  const int64_t stride = block->slots * DIM;
  if (ORDER == 0 || !block->higher) transfer(way, block, batch, nodal, stride, 1, local);
  else if (slot == 1) transfer(way, block, batch, nodal, stride, 1 + ORDER, local);
  else transfer(way, block, batch, nodal + slot * DIM, stride, ORDER, local + DIM);
}

COPIED void sweep(Block *block, const int tasks, const double *u, double *out, double dt) {
  Shared shared[1];
  ALIGNED vec local[(1 + ORDER) * DIM][NODES];
  const int higher = ORDER > 0 && block->higher;
  for (int64_t batch = 0; batch < block->batches; batch++) {
    int64_t slot = 1; /* the first of a direction */
    do {
      move(GATHER, block, batch, slot, u, local);
      if (slot == 1)
        respond(block, batch, 0, ZERO, tasks | FETCH, local, out, block->frozen ? 0.0 : dt, shared);
      if (higher) respond(block, batch, slot, HIGHER, tasks, local + DIM, out, dt, shared);
      if (tasks & FORCES) move(SCATTER, block, batch, slot, out, local);
    } while (higher && (slot += ORDER) < block->slots);
  }
}

/* With a single direction, what its terms need of term 0 can stay in registers. */
static __attribute__((noinline)) void fused_sweep(Block *block, const double *u, double *force,
                                                  double dt) {
  ALIGNED vec local[(1 + ORDER) * DIM][NODES];
  const int64_t stride = (1 + ORDER) * DIM;
  for (int64_t batch = 0; batch < block->batches; batch++) {
    transfer(GATHER, block, batch, u, stride, 1 + ORDER, local);
    respond(block, batch, 0, BOTH, FORCES | ADVANCE | FETCH, local, 0, dt, 0);
    transfer(SCATTER, block, batch, force, stride, 1 + ORDER, local);
  }
}

void internal_force(Block *block, const double *u, double *force, double dt) {
  if (FUSED && block->higher && !block->frozen && block->slots == 1 + ORDER)
    fused_sweep(block, u, force, dt);
  else sweep(block, FORCES | ADVANCE, u, force, dt);
}

/* One copy of the program for both uses, which saves a third of the build. `volatile` keeps it so. */
static __attribute__((noinline)) void observe(Block *block, const volatile int at_nodes,
                                              const double *u, double *out) {
  sweep(block, at_nodes ? EXTRAPOLATE : OBSERVE, u, out, 0.0);
}

/* integrals is [batch][slot][field component][lane]. */
void cell_integrals(Block *block, const double *u, double *integrals) {
  observe(block, 0, u, integrals);
}

/* sums is [node][slot][stress component]. */
void stress_at_nodes(Block *block, const double *u, double *sums) {
  observe(block, 1, u, sums);
}
