"""Reads the published instances, for the tests and the benchmarks, from a folder of data."""

import csv

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist


def optima(folder):
    """Return the rows of a folder's ``optima.csv`` as dicts."""
    with open(folder / "optima.csv", newline="") as file:
        return list(csv.DictReader(file))


def orlib(data, name):
    """Return the shortest-path matrix and k of an OR-Library graph."""
    numbers = np.array((data / "orlib" / f"{name}.txt").read_text().split(), dtype=int)
    n, _, k = numbers[:3]
    graph = np.zeros((n, n))
    for u, v, length in numbers[3:].reshape(-1, 3):  # of a repeated edge, the last counts
        graph[u - 1, v - 1] = graph[v - 1, u - 1] = length
    return shortest_path(graph, directed=False), int(k)


def tsplib(data, name):
    """Return the coordinates of a TSPLIB instance."""
    text = (data / "tsplib" / f"{name}.tsp").read_text().split("NODE_COORD_SECTION")[1]
    return np.array(text.replace("EOF", "").split(), dtype=float).reshape(-1, 3)[:, 1:]


def floored_matrix(points):
    """Return Euclidean distances rounded down, which the published TSPLIB optima use."""
    matrix = np.empty((len(points), len(points)), dtype=np.float32)
    for start in range(0, len(points), 500):
        matrix[start : start + 500] = np.floor(cdist(points[start : start + 500], points))
    return matrix


def capacitated(data, name):
    """Return the costs, k and the per-row parameters of a capacitated p-median instance."""
    numbers = np.array((data / "capacities" / f"{name}.txt").read_text().split(), dtype=float)
    table = numbers[2:].reshape(-1, 4)
    costs = cdist(table[:, :2], table[:, :2])
    costs = np.floor(costs) if name.startswith("cpmp") else costs
    return costs, int(numbers[1]), {"center_capacity": table[:, 2], "demand": table[:, 3]}


def best_known(data):
    """Return each capacitated instance's best known cost."""
    with open(data / "capacities" / "best.csv", newline="") as file:
        return {entry["instance"]: float(entry["best_cost"]) for entry in csv.DictReader(file)}


def capacitated_cost(costs, per_row, model):
    """Return the cost of a model's clusters, having checked that they are feasible."""
    centers = model.medoid_indices_
    loads = np.bincount(model.labels_, per_row["demand"])
    assert (loads <= per_row["center_capacity"][centers]).all()
    assert (model.labels_[centers] == np.arange(model.n_clusters)).all()
    return costs[np.arange(len(costs)), centers[model.labels_]].sum()


def facility_location(data, name):
    """Return the costs, clients by sites, and the opening costs of a UflLib instance."""
    _, sizes, *lines = (data / "opening_costs" / f"{name}.txt").read_text().splitlines()
    table = np.array(" ".join(lines).split(), dtype=float).reshape(int(sizes.split()[0]), -1)
    return table[:, 2:].T.copy(), table[:, 1]


def state(data, name):
    """Return a state's areas, their costs per person, its published figures, and its limits."""
    areas = pd.read_csv(data / "districts" / f"{name}.csv")
    places = areas[["x", "y"]].to_numpy()
    costs = (np.round(cdist(places, places) / 1000) / 1000) ** 2
    best = pd.read_csv(data / "districts" / "best.csv", index_col="instance").loc[name]
    limits = {"min_cluster_size": best["least"], "max_cluster_size": best["most"]}
    return areas, costs, best, {"n_clusters": int(best["k"]), "metric": "precomputed", **limits}


def adjacency(areas):
    """Return the graph of a state's areas."""
    lists = [str(text).split() for text in areas["neighbors"]]
    cells = (
        np.repeat(np.arange(len(lists)), list(map(len, lists))),
        np.concatenate(lists).astype(int),
    )
    return sparse.csr_array((np.ones(len(cells[0])), cells), shape=(len(lists),) * 2)
