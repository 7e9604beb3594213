"""An import-linter contract: a package is entered through its `__init__` or its public modules."""

from graphlib import CycleError, TopologicalSorter

from importlinter import Contract, ContractCheck, output


class Doors(Contract):
    def check(self, graph, verbose):
        imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
        problems = [
            f"{importer} imports the private {imported}. Export what it needs from that package."
            for importer, modules in sorted(imports.items())
            for imported in sorted(modules)
            if "._" in imported and _parent(imported) != _folder(graph, importer)
        ]
        try:
            TopologicalSorter(imports).prepare()
        except CycleError as error:
            problems.append(f"A cycle: {' <- '.join(error.args[1])}")
        return ContractCheck(kept=not problems, metadata={"problems": problems})

    def render_broken_contract(self, check):
        for problem in check.metadata["problems"]:
            output.print_error(problem)


def _parent(module):
    return module.rpartition(".")[0]


def _folder(graph, module):
    return module if graph.find_children(module) else _parent(module)
