"""What a chapter takes from a library is there. `make ranges` runs this in both ranges."""

import ast
from operator import attrgetter
from types import ModuleType

from tests.book.chapter_runs import solution_code
from tests.book.pages import cells, each_chapter, prose


@each_chapter
def test_every_import_works_and_has_the_attributes_that_are_used(chapter):
    sources = [cell.source for cell in cells(chapter, "code")] + solution_code(prose(chapter))
    nodes, names = list(ast.walk(ast.parse("\n".join(sources)))), {}
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            exec(ast.unparse(node), names)
    rebound = {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    rebound |= {node.arg for node in nodes if isinstance(node, ast.arg)}
    modules = {name for name in names.keys() - rebound if isinstance(names[name], ModuleType)}
    assert modules
    for node in nodes:
        if isinstance(node, ast.Attribute):
            first, *rest = ast.unparse(node).split(".")
            if first in modules and all(map(str.isidentifier, rest)):
                attrgetter(".".join(rest))(names[first])
