"""*ELGEN and *ELCOPY."""

from itertools import product
from math import prod

import numpy as np

from tsm_fenicsx.io.abaqus._keywords import Keyword
from tsm_fenicsx.io.abaqus.generation._generated_mesh import GeneratedMesh


def in_rows(mesh: GeneratedMesh, keyword: Keyword) -> None:
    """*ELGEN: a row, rows and layers of elements like a first one."""
    for row in keyword.filled_rows():
        master = row.whole(0)
        kind, nodes = mesh.element(master, row.place)
        numbers = [row.integer(index, 1) for index in range(1, 10)]
        counts, steps = numbers[::3], np.array([numbers[1::3], numbers[2::3]])
        if min(counts) < 1:
            raise row.place.error("Give positive numbers of elements, rows and layers.")
        mesh.reserve(prod(counts), row.place)
        labels = [master]
        for layer, line, place in product(*map(range, reversed(counts))):
            if layer or line or place:
                shift, change = (steps @ [place, line, layer]).tolist()
                labels.append(master + change)
                mesh.add_element(labels[-1], kind, [node + shift for node in nodes], row.place)
        mesh.add_to("ELSET", keyword.parameters.get("ELSET"), labels, row.place)


def copies(mesh: GeneratedMesh, keyword: Keyword) -> None:
    """*ELCOPY. A mirrored cell needs no other order of its nodes to be solved."""
    place, labels = keyword.place, mesh.members("ELSET", keyword.required("OLDSET"), keyword.place)
    change, shift = keyword.integer("ELEMENTSHIFT"), keyword.integer("SHIFTNODES")
    mesh.reserve(len(labels), place)
    for label, (kind, nodes) in [(each, mesh.element(each, place)) for each in labels]:
        mesh.add_element(label + change, kind, [node + shift for node in nodes], place)
    made = [label + change for label in labels]
    mesh.add_to("ELSET", keyword.parameters.get("NEWSET"), made, place)
    if "REFLECT" in keyword.parameters:
        mesh.warnings.append(
            f"{place}: The faces of these reflected elements keep the numbers of their originals, "
            "and Abaqus renumbers them. Check each load or surface that names one by its number."
        )
