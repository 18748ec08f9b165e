from bridge.tree import Tree
from bridge.tree.dependency_graph import DependencyGraph
from bridge.tree.transform import subtree


def drop_irrelevant(tree: Tree, *observed: str) -> Tree:
    """Drop every node and relation that cannot affect the observed ones.

    Valid always: `DependencyGraph` counts effects through gates, relations, activation and rivalry for a spare.
    """
    relevant = DependencyGraph(tree, observed).relevant()
    if len(relevant) == len(tree.nodes) + len(tree.relations):
        return tree
    nodes = [name for name in tree.nodes if name in relevant]
    return subtree(tree, nodes, [relation for relation in tree.relations if relation.name in relevant])
