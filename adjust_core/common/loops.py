"""Loops in a graph."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence

from .cancel import checkpoint

# The search for short loops gives up after this many steps.
PATIENCE = 3_000_000


def short_loops(ends: Sequence[tuple[int, int]]) -> Iterator[list[tuple[int, int]] | None]:
    """Independent short loops as (edge, sign): each edge that closes one, with the shortest way back before it.

    None stands for a loop that was not sought any more.
    """
    links: dict[int, list[tuple[int, int, int]]] = {}
    root: dict[int, int] = {}

    def find(node: int) -> int:
        while root.setdefault(node, node) != node:
            root[node] = root[root[node]]
            node = root[node]
        return node

    patience = PATIENCE
    for edge in _outward(ends):
        tail, head = ends[edge]
        if find(tail) == find(head):
            checkpoint()
            start, goal = (head, tail) if len(links.get(head, ())) <= len(links.get(tail, ())) else (tail, head)
            came: dict[int, tuple[int, int, int] | None] = {start: None}
            queue = deque([start])
            while goal not in came and patience > 0:
                node = queue.popleft()
                patience -= len(links[node])
                for other, link, sign in links[node]:
                    if other not in came:
                        came[other] = node, link, sign
                        queue.append(other)
            loop, step = [(edge, 1 if start == head else -1)], came.get(goal)
            while step:
                loop.append(step[1:])
                step = came[step[0]]
            yield loop if goal in came else None
        root[find(tail)] = find(head)
        links.setdefault(tail, []).append((head, edge, 1))
        links.setdefault(head, []).append((tail, edge, -1))


def _outward(ends: Sequence[tuple[int, int]]) -> Iterator[int]:
    """The edges in the order in which a front that spreads through the graph meets them, which keeps loops short."""
    at: dict[int, list[int]] = {}
    for edge, pair in enumerate(ends):
        for node in pair:
            at.setdefault(node, []).append(edge)
    met: set[int] = set()
    for seed in list(at):
        queue = deque([seed])
        while queue:
            for edge in at.pop(queue.popleft(), ()):
                if edge not in met:
                    met.add(edge)
                    queue.extend(ends[edge])
                    yield edge


def walk(ends: Sequence[tuple[int, int]]) -> tuple[list[int], list[tuple[int, int]]]:
    """Edges that form one line or ring: its nodes in order, and each step as (edge, sign).

    >>> walk([(5, 7), (3, 7)])
    ([5, 7, 3], [(0, 1), (1, -1)])
    """
    at: dict[int, list[int]] = {}
    for edge, pair in enumerate(ends):
        for node in pair:
            at.setdefault(node, []).append(edge)
    nodes = [next((node for node, edges in at.items() if len(edges) == 1), ends[0][0])]
    steps: list[tuple[int, int]] = []
    while len(steps) < len(ends):
        edge = next(each for each in at[nodes[-1]] if not steps or each != steps[-1][0])
        sign = 1 if ends[edge][0] == nodes[-1] else -1
        nodes.append(ends[edge][sign > 0])
        steps.append((edge, sign))
    return nodes, steps
