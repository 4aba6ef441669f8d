/* Central differences at the nodes, and the time loop of a run on one rank. */

/* Divides the series of the force by that of mass / mass of term 0. */
static void divide_by_mass_ratio(const Nodes *m) {
  for (int64_t node = 0; node < m->nodes; node++) {
    double *force = m->force + node * m->slots * m->dim;
    const double *ratio = m->mass_ratio + node * m->slots;
    for (int64_t before = 0; before + 1 < m->slots; before += m->order)
      for (int64_t k = 1; k <= m->order; k++)
        for (int64_t j = 1; j <= k; j++) {
          const int64_t lower = j == k ? 0 : before + k - j;
          for (int64_t i = 0; i < m->dim; i++)
            force[(before + k) * m->dim + i] -= ratio[before + j] * force[lower * m->dim + i];
        }
  }
}

/* v = decay v - impulse force / mass, u += dt v. The factors of forces belong to the step's start,
   those of displacements to its end. Leaves the force at zero for the next step.

   `energy_terms` gains, for each load, the force on its displacements or minus the displacement
   along its forces; then v.M v and v.force. Returns whether all is finite. */
static int move(const Nodes *m, int64_t imposed, const double *factors, double *energy_terms,
                double dt, double decay, double impulse) {
  const Prescribed *external = m->external, *dirichlet = m->dirichlet;
  double *restrict u = m->u, *restrict v = m->v, *force = m->force;
  for (int64_t p = 0; p < external->count; p++) {
    for (int64_t slot = 0; slot < m->slots; slot++)
      force[external->at[p] + slot * m->dim] -=
          external->value[p] * factors[external->load[p] * m->slots + slot];
    energy_terms[external->load[p]] -= external->value[p] * u[external->at[p]];
  }
  for (int64_t d = 0; d < dirichlet->nonzero; d++)
    energy_terms[dirichlet->load[d]] += dirichlet->value[d] * force[dirichlet->at[d]];
  if (m->mass_ratio) divide_by_mass_ratio(m);

  const double *restrict inverse_mass = m->inverse_mass, *restrict counted_mass = m->counted_mass;
  const int64_t size = m->nodes * m->slots * m->dim;
  double inertia = 0.0, power = 0.0;
#pragma omp simd reduction(+ : inertia, power)
  for (int64_t i = 0; i < size; i++) {
    const double deceleration = inverse_mass[i] * force[i];
    const double after = decay * v[i] - impulse * deceleration;
    const double now = 0.5 * (v[i] + after), momentum = counted_mass[i] * now;
    inertia += momentum * now;
    power += momentum * deceleration;
    v[i] = after;
    u[i] += dt * after;
    force[i] = 0.0;
  }
  energy_terms[m->loads] = inertia;
  energy_terms[m->loads + 1] = power;

  for (int64_t d = 0; d < imposed; d++)
    for (int64_t slot = 0; slot < m->slots; slot++)
      u[dirichlet->at[d] + slot * m->dim] =
          dirichlet->value[d] * factors[dirichlet->load[d] * m->slots + slot];
  return inertia < 1e300;
}

int move_nodes(const Nodes *m, const double *factors, double *energy_terms, double dt,
               double decay, double impulse) {
  return move(m, m->dirichlet->count, factors, energy_terms, dt, decay, impulse);
}

/* Stops after a step in which something is not finite. Returns the number of sound steps. */
int64_t march(const Nodes *m, Block **blocks, int64_t block_count, int64_t steps,
              const double *factors, double *history, double dt, double decay, double impulse) {
  for (int64_t step = 0; step < steps; step++) {
    for (int64_t b = 0; b < block_count; b++)
      blocks[b]->internal_force(blocks[b], m->u, m->force, dt);
    double *energy_terms = history + step * (m->loads + 2);
    /* A prescribed unknown has no velocity, so once it is at zero it stays there. */
    const int64_t imposed = step ? m->dirichlet->nonzero : m->dirichlet->count;
    if (!move(m, imposed, factors + step * m->loads * m->slots, energy_terms, dt, decay, impulse))
      return step;
  }
  return steps;
}
