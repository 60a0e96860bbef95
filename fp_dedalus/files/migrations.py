"""Bringing a result that an older release stored up to today's format.

When a result gains, loses or changes a field, raise `results.FORMAT_VERSION`, and enter a function here under the
version that it starts from. It gets the tree of one result, whose kind is `tree.attributes["result"]`, and returns it
as the next version would have stored it. `results._to_tree` shows how fields are stored.
"""

import json
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fp_dedalus.arrays import Reals
from fp_dedalus.files.hdf5 import Tree

Migration = Callable[[Tree], Tree]


def _add_array(tree: Tree, name: str, values: Reals) -> None:
    tree.arrays[name] = ((), values)


def _add_value(tree: Tree, name: str, value: object) -> None:
    """None, a flag, a list or a table, which are stored as JSON."""
    tree.attributes[name] = json.dumps(value)
    tree.attributes["encodings"] = json.dumps(json.loads(tree.attributes["encodings"]) | {name: "json"})


def _from_version_1(tree: Tree) -> Tree:
    """It knew one population, one complex node, and no resonances, long steps or orbits."""
    kind = tree.attributes["result"]
    arrays = {name: values for name, (_, values) in tree.arrays.items()}
    if kind in ("run", "state", "spectrum"):
        _add_array(tree, "population_of_omega", np.zeros(arrays["omega"].size, dtype=int))
    if kind == "run":
        tree.attributes["long_steps"] = 0
    elif kind == "solver-state":
        _add_array(tree, "population_of_node", np.zeros(arrays["nodes"].size, dtype=int))
        _add_array(tree, "on_contour", arrays["nodes"].imag > 0)
    elif kind == "spectrum":
        _add_array(tree, "resonances", np.zeros(0, dtype=complex))
        _add_array(tree, "resonance_errors", np.zeros(0))
        _add_value(tree, "continued", False)
    elif kind == "scan":
        _add_array(tree, "resonance", np.full(arrays["leading"].size, complex(np.nan)))
    elif kind == "bifurcation":
        _add_array(tree, "Z_from", arrays["Z"])
        _add_value(tree, "criticality", None)
    elif kind == "branches":
        _add_value(tree, "orbits", [])
    return tree


def _from_version_2(tree: Tree) -> Tree:
    """It knew no audit, no multiple bifurcations and no continuous families, and had two kinds of discretisation."""
    kind = tree.attributes["result"]
    if kind == "state":
        _add_value(tree, "continuous", False)
    elif kind == "bifurcation":
        tree.attributes["multiplicity"] = 1
    elif kind in ("branches", "bifurcation-diagram"):
        _add_value(tree, "checked", [])
    elif kind == "run":
        for name in ("solver", "shadow"):
            _add_discretisation(tree.groups[name], tree.attributes["record_interval"])
    elif kind == "orbit-family":
        solver = json.loads(tree.attributes["_solver"])
        mesh = solver["mesh"] | {"counts": solver["mesh"]["nodes"], "frame": solver["frame"]}
        _add_value(tree, "_solver", solver | {"mesh": mesh})
    if kind == "bifurcation-diagram" and json.loads(tree.attributes["_work"]) is not None:
        _add_value(tree, "_work", {})  # an unfinished one keeps its curves to look at, but a resume finds them again
    return tree


def _add_discretisation(state: Tree, interval: float) -> None:
    """All populations had the same number of real nodes, and the weights were not stored."""
    grid = json.loads(state.attributes["grid"])
    population, on_contour = (state.arrays[name][1] for name in ("population_of_node", "on_contour"))
    counts = [0 if is_lifted else grid["nodes"] for is_lifted in np.bincount(population, on_contour) > 0]
    shown = grid.get("shown_nodes", 47)  # format 1 always had so many
    _add_value(state, "grid", grid | {"counts": counts, "shown": shown, "accurate_dt": interval / grid["steps"]})
    _add_array(state, "images", np.zeros((population.size, 0), dtype=complex))
    _add_array(state, "weights", np.full(population.size, complex(np.nan)))
    _add_array(state, "shown_weights", np.full(population.size, np.nan))


#: From a format version to the function that leads to the next one.
MIGRATIONS: dict[int, Migration] = {1: _from_version_1, 2: _from_version_2}


def migrate(tree: Tree, stored_version: int, wanted_version: int) -> Tree:
    """The tree of a whole file, brought up one version at a time."""
    for version in range(stored_version, wanted_version):
        tree = _apply_to_each_result(MIGRATIONS[version], tree)
    return tree


def _apply_to_each_result(migration: Migration, tree: Tree) -> Tree:
    """Inner results go first, so that a migration finds them in the new version, and may add others of that."""
    groups = {name: _apply_to_each_result(migration, group) for name, group in tree.groups.items()}
    tree = replace(tree, groups=groups)
    is_result = "result" in tree.attributes  # other groups hold a list of results, or the arrays of a description
    return migration(tree) if is_result else tree
