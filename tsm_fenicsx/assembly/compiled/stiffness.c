/* The stiffness of term 0. The program's term 1 is here for a change of displacement alone, so it
   reads no state or parameters of its own. Nodal arrays are [node][axis]. */

COPIED void linearise(Block *block, int64_t batch, const double *u, Shared *shared) {
  ALIGNED vec local[DIM][NODES];
  transfer(GATHER, block, batch, u, DIM, 1, local);
  respond(block, batch, 0, ZERO, 0, local, 0, 0.0, shared);
}

static void force_of_change(Block *block, int64_t batch, vec local[DIM][NODES], Shared *shared) {
  respond(block, batch, 0, HIGHER, FORCES | FETCH, local, 0, 0.0, shared);
}

/* force += K(u) change, without a matrix. */
void add_stiffness_times(Block *block, const double *u, const double *change, double *force) {
  Shared shared[1];
  ALIGNED vec local[DIM][NODES];
  for (int64_t batch = 0; batch < block->batches; batch++) {
    linearise(block, batch, u, shared);
    transfer(GATHER, block, batch, change, DIM, 1, local);
    force_of_change(block, batch, local, shared);
    transfer(SCATTER, block, batch, force, DIM, 1, local);
  }
}

INLINE int64_t place_of(int64_t wanted, const int32_t *sorted, uint64_t count) {
  int64_t place = 0;
  for (; count > 1; count -= count / 2) place += (sorted[place + count / 2] <= wanted) * (count / 2);
  return place;
}

enum { SIZE = DIM * NODES }; /* a cell's unknowns, as [axis][node] */

/* The stiffness of each cell in a batch, as [column][row]. */
static void cell_matrices(Block *block, int64_t batch, const double *u, vec matrix[SIZE][SIZE]) {
  Shared shared[1];
  linearise(block, batch, u, shared);
  ROLLED(column, SIZE) {
    UNROLLED(row, SIZE) matrix[column][row] = splat(0.0);
    matrix[column][column] = splat(1.0);
    force_of_change(block, batch, (vec(*)[NODES])matrix[column], shared);
  }
}

/* `free` is [node][axis]: 1, or 0 where the row and column stay zero. */
void add_stiffness(Block *block, const double *u, const double *free, const Rows *rows) {
  ALIGNED vec matrix[SIZE][SIZE], kept[SIZE];
  for (int64_t batch = 0; batch < block->batches; batch++) {
    const int32_t *nodes = block->nodes + batch * NODES * LANES;
    cell_matrices(block, batch, u, matrix);
    transfer(GATHER, block, batch, free, DIM, 1, (vec(*)[NODES])kept);
    ROLLED(column, SIZE) ROLLED(row, SIZE) matrix[column][row] *= kept[column] * kept[row];
    ROLLED(a, NODES) ROLLED(lane, LANES) {
      const int64_t start = rows->starts[nodes[a * LANES + lane]];
      const int64_t width = rows->widths[nodes[a * LANES + lane]];
      ROLLED(b, NODES) {
        const int64_t place = place_of(nodes[b * LANES + lane], rows->nodes + start, width);
        double *values = rows->values + (start * DIM + place) * DIM;
        UNROLLED(i, DIM) UNROLLED(j, DIM)
          values[i * width * DIM + j] += matrix[j * NODES + b][i * NODES + a][lane];
      }
    }
  }
}

/* coarse[the cell's coarse unknown][:] = sum of P[unknown][coarse unknown] fine[unknown][:]. */
COPIED void restrict_rows(const Projection *p, const int32_t *nodes, const int32_t *own,
                          int64_t count, int64_t width, const double *restrict fine,
                          double *restrict coarse) {
  for (int64_t k = 0; k < count * p->modes * width; k++) coarse[k] = 0.0;
  ROLLED(a, NODES) {
    for (int64_t e = p->starts[nodes[a * LANES]]; e < p->starts[nodes[a * LANES] + 1]; e++) {
      double *rows = coarse + place_of(p->nodes[e], own, count) * p->modes * width;
      ROLLED(i, DIM) ROLLED(mode, p->modes) {
        const double weight = p->values[(e * DIM + i) * p->modes + mode];
        const double *row = fine + (i * NODES + a) * width;
        if (weight != 0.0)
          for (int64_t k = 0; k < width; k++) rows[mode * width + k] += weight * row[k];
      }
    }
  }
}

static void add_coarse_cell(const Projection *p, int64_t cell, const int32_t *nodes,
                            const double *matrix, const Rows *rows) {
  const int32_t *own = p->cell_nodes + p->cell_starts[cell];
  const int64_t count = p->cell_starts[cell + 1] - p->cell_starts[cell];
  const int64_t modes = p->modes, size = count * modes;
  double *by_column = p->work, *by_row = by_column + size * SIZE, *coarse = by_row + size * SIZE;
  restrict_rows(p, nodes, own, count, SIZE, matrix, by_column);
  ROLLED(row, SIZE) ROLLED(column, size) by_row[row * size + column] = by_column[column * SIZE + row];
  restrict_rows(p, nodes, own, count, size, by_row, coarse);
  ROLLED(a, count) {
    const int64_t start = rows->starts[own[a]], width = rows->widths[own[a]];
    ROLLED(b, count) {
      const int64_t place = place_of(own[b], rows->nodes + start, width);
      double *values = rows->values + (start * modes + place) * modes;
      ROLLED(i, modes) ROLLED(j, modes)
        values[i * width * modes + j] += coarse[(a * modes + i) * size + b * modes + j];
    }
  }
}

void add_coarse_stiffness(Block *block, const double *u, const Projection *p, const Rows *rows) {
  ALIGNED vec matrix[SIZE][SIZE], diagonal[SIZE];
  double one[SIZE][SIZE];
  for (int64_t batch = 0; batch < block->batches; batch++) {
    cell_matrices(block, batch, u, matrix);
    ROLLED(k, SIZE) diagonal[k] = matrix[k][k];
    transfer(SCATTER, block, batch, p->diagonal, DIM, 1, (vec(*)[NODES])diagonal);
    for (int lane = 0; lane < LANES && batch * LANES + lane < p->cells; lane++) {
      ROLLED(column, SIZE) UNROLLED(row, SIZE) one[column][row] = matrix[column][row][lane];
      const int32_t *nodes = block->nodes + batch * NODES * LANES + lane;
      add_coarse_cell(p, batch * LANES + lane, nodes, (const double *)one, rows);
    }
  }
}
