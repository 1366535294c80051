"""The import contracts compare siblings, so they miss a circle through a package's __init__.py."""

import grimp
import networkx as nx

from hatch_build import PRIVATE, PUBLIC


def test_no_module_imports_itself_by_way_of_others():
    graph = grimp.build_graph(PUBLIC, *PRIVATE, cache_dir=None)
    imports = nx.DiGraph(
        {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    )
    assert imports.number_of_edges() > 0
    circles = [group for group in nx.strongly_connected_components(imports) if len(group) > 1]
    assert circles == []
