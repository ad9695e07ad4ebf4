"""Published examples, each with the figures that it must give."""

from experiments.published import frames, random_fields, response_surfaces, truss_designs, truss_mechanics

EXAMPLES = [
    example
    for subject in (truss_mechanics, truss_designs, frames, response_surfaces, random_fields)
    for example in subject.EXAMPLES
]
