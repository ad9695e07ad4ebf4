"""From `[variables]`, `[fields]` and `[correlation]` to the random inputs."""

from betasurf.graph.graph import Graph
from betasurf.study.random_fields.names import Fields
from betasurf.study.schema.study_file import StudyFile
from betasurf.study.source import Source
from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.limits import require_few_variables

_STANDARD_NORMAL = Distribution("normal", mean=0.0, std=1.0)


def random_inputs_of(
    source: Source, file: StudyFile, graph: Graph, fields: Fields, before: RandomInputs | None = None
) -> RandomInputs:
    """A distribution that is stated in plain numbers is taken over from `before`."""
    with source.at("variables"):
        require_few_variables(len(file.variables) + sum(len(one.terms) for one in fields.values()))
    marginals = {}
    for name, variable in file.variables.items():
        if before and not any(isinstance(value, str) for value in (variable.model_extra or {}).values()):
            marginals[name] = before[name]
            continue
        marginals[name] = distribution_of(source, file, graph, name)
    groups = {name: one.terms for name, one in fields.items()}
    marginals |= {term: _STANDARD_NORMAL for terms in groups.values() for term in terms}
    with source.at("correlation", "pairs"):
        pairs = [(first, second, graph.number(rho)) for first, second, rho in file.correlation.pairs]
        return RandomInputs(marginals, pairs, correlation_kind=file.correlation.kind, groups=groups)


def distribution_of(source: Source, file: StudyFile, graph: Graph, name: str) -> Distribution:
    variable = file.variables[name]
    with source.at("variables", name):
        parameters = {key: graph.number(value) for key, value in (variable.model_extra or {}).items()}
        return Distribution(variable.dist, **parameters)
