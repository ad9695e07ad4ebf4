from betasurf_reliability.optimisation.searches.evaluator import DesignEvaluator

Trials = DesignEvaluator
