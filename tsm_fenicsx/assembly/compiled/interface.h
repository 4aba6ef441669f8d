/* What Python and C share. Nodal arrays are [node][slot][axis]. Slot 0 is term 0, and terms
   1 ... order of each direction follow. A batch is as many cells as a SIMD vector has lanes. */

typedef struct Block Block;

/* The cells of one element block on this rank. */
struct Block {
  int64_t batches, slots;
  int64_t varying;          /* whether each batch has parameters of its own */
  int64_t higher;           /* whether the terms above 0 are wanted */
  int64_t frozen;             /* whether term 0 of the state stands still */
  const double *scalars;    /* the time step, its inverse, and the law's table */
  const int32_t *nodes;     /* [batch][node of the cell][lane] */
  const double *geometry;   /* [batch][point][the formulation's columns, the volume last][lane] */
  const double *parameters; /* [batch, if varying][slot][parameter][lane] */
  const double *state;      /* [batch][slot][point][component][lane] */
  double *changed;          /* gains dt times the rates: the state itself, or its like */
  double *largest_change;   /* [component][lane]: of term 0 of the state, in any one step */
  void (*internal_force)(Block *, const double *, double *, double);
};

/* Displacements or forces. The factors of the loads are [load][slot]. */
typedef struct {
  int64_t count;
  int64_t nonzero;     /* how many of the values are. They come first */
  const int64_t *at;   /* [count]: index in u of slot 0 */
  const int64_t *load; /* [count]: whose factor multiplies the value */
  const double *value; /* [count] */
} Prescribed;

/* The nodes that this rank owns. */
typedef struct {
  int64_t nodes, slots, dim, order, loads;
  double *u, *v, *force;
  const double *inverse_mass; /* of term 0, for each entry of u */
  const double *counted_mass; /* for each entry of u: its mass if it is free and of term 0 */
  const double *mass_ratio;   /* [node][slot] over term 0; null unless the density is random */
  const Prescribed *dirichlet, *external;
} Nodes;

/* A sparse matrix, with a row of blocks for each node. */
typedef struct {
  const int64_t *starts; /* [node]: where its neighbours start in `nodes` */
  const int64_t *widths; /* [node]: how many they are */
  const int32_t *nodes;  /* in rising order for each row */
  double *values;        /* [node][axis or mode][neighbour][axis or mode] */
} Rows;

/* The interpolation P from the modes of coarse nodes, and what else P' K P needs. */
typedef struct {
  int64_t cells, modes;
  const int64_t *starts, *cell_starts; /* where each node's or cell's coarse nodes start */
  const int32_t *nodes, *cell_nodes;   /* those of a cell are in rising order */
  const double *values;                /* [entry of `nodes`][axis][mode] */
  double *work;                        /* room for K P, its transpose and P' K P of any cell */
  double *diagonal;                    /* [node][axis]: gains that of K */
} Projection;

/* forces.c */
void internal_force(Block *block, const double *u, double *force, double dt);
void cell_integrals(Block *block, const double *u, double *integrals);
void stress_at_nodes(Block *block, const double *u, double *sums);

/* stiffness.c */
void add_stiffness(Block *block, const double *u, const double *free, const Rows *rows);
void add_coarse_stiffness(Block *block, const double *u, const Projection *p, const Rows *rows);
void add_stiffness_times(Block *block, const double *u, const double *change, double *force);

/* nodes.c */
int move_nodes(const Nodes *nodes, const double *factors, double *energy_terms, double dt,
               double decay, double impulse);
int64_t march(const Nodes *nodes, Block **blocks, int64_t block_count, int64_t steps,
              const double *factors, double *history, double dt, double decay, double impulse);
