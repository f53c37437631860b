"""Clusters that are connected in a graph, with or without limits on size.

The bound and the phases are those of the problem without the graph. Its answer is made connected,
and then annealed by moves that keep it so.
"""
