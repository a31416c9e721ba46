"""The portfolio as a path of several years has it."""

from dataclasses import replace

import numpy as np

from lossweave._aggregation.lasting import PathFactors
from lossweave._arrays import floats
from lossweave._portfolio import CompoundRisk, Portfolio, Risk
from lossweave._stages.prepared import Prepared
from lossweave._uncertainty.dependence import correlations_of
from lossweave._uncertainty.luck import SharedLuck
from lossweave.copulas import Copula


def central_portfolio(prepared: Prepared) -> Portfolio:
    """With all the risks, under the run's own copulas, which are the ones that a stored model has."""
    groups = prepared.calibrated.whole.portfolio.groups
    copulas = {own.name: own.model for own in groups if isinstance(own.model, Copula)}
    return prepared.central.whole.portfolio.with_models(copulas)


def on_paths(prepared: Prepared) -> Portfolio:
    """The level that one year's number of claims carries becomes a factor that lasts along the path."""
    predictive = prepared.calibrated.whole.portfolio
    if not prepared.fitted.is_predictive:
        return predictive
    central, changed, figures = central_portfolio(prepared), dict[Risk, Risk](), []
    for marginal, leaf, own in zip(central.marginals, central.leaves, predictive.leaves, strict=True):
        risk = own.origin.risk if isinstance(own, CompoundRisk) and own.origin else None
        if isinstance(marginal, CompoundRisk) and isinstance(own, CompoundRisk) and risk:
            changed[marginal] = replace(marginal, severity=own.severity)
        more = own.expected_claims / leaf.expected_claims if leaf.expected_claims else 1.0
        figures.append([more, np.log1p(risk.cv**2), np.log1p(risk.dispersion)] if risk else [more, 0.0, 0.0])
    luck = SharedLuck.of(central, {own.name: correlations_of(own.model) for own in central.groups}, ())
    means, lasting, yearly = floats(figures).T
    return replace(
        central.with_risks(changed), path_factors=PathFactors(means, lasting, yearly, luck.roots[0])
    )
