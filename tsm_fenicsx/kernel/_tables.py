"""A cell's table of gradients as few C operations.

Sums that several rows share are computed once. On bricks that halves the operations, much as sum
factorisation would, and it needs to know nothing of the cell.
"""

from collections import defaultdict
from itertools import combinations

from tsm_fenicsx._arrays import Floats


def product_lines(table: Floats) -> list[str]:
    """Lines that set out[i] = Σⱼ table[i, j] in[j]."""
    lines = [f"const vec x{j} = in[{j}];" for j in range(table.shape[1])]
    rows = [{j: weight for j, weight in enumerate(row) if weight} for row in table.tolist()]
    while pair := _most_shared(rows):
        first, second, sharing = pair
        ratio, new = sharing[0][second] / sharing[0][first], len(lines)
        lines.append(f"const vec x{new} = {_sum({first: 1.0, second: ratio})};")
        for row in sharing:
            row[new] = row.pop(first)
            del row[second]
    return lines + [f"out[{i}] = {_sum(row)};" for i, row in enumerate(rows)]


def _most_shared(rows: list[dict[int, float]]) -> tuple[int, int, list[dict[int, float]]] | None:
    """The two columns that stand in one ratio in the most rows, and those rows."""
    sharing = defaultdict(list)
    for row in rows:
        for first, second in combinations(sorted(row), 2):
            sharing[first, second, _rounded(row[second] / row[first])].append(row)
    best = max(sharing, key=lambda pair: len(sharing[pair]), default=None)
    return (best[0], best[1], sharing[best]) if best and len(sharing[best]) > 1 else None


def _sum(weights: dict[int, float]) -> str:
    # An exact ±1 lets the compiler drop the product.
    exact = {j: float(round(w)) if _rounded(abs(w)) == 1 else w for j, w in weights.items()}
    return " + ".join(f"{weight!r} * x{j}" for j, weight in exact.items()) or "splat(0.0)"


def _rounded(value: float) -> float:
    """Numbers that differ by rounding alone become equal."""
    return float(f"{value:.11g}")
