"""`report.html`: one page that needs nothing but a browser."""

import warnings
from datetime import UTC, datetime

from jinja2 import Environment, PackageLoader, StrictUndefined

from betasurf.analyses.results import Results
from betasurf.report.figures import design_plots, plots, reliability_plots
from betasurf.report.figures.drawings import picture
from betasurf.report.figures.resistance_plot import resistance_plot
from betasurf.report.text import design_words, listings, method_listings, mode_listings, resistance, words
from betasurf.study.definition import Definition
from betasurf.version import __version__
from betasurf_surrogates.diagnostics import Audience, Diagnostic


def render(results: Results, study: Definition | None, audience: Audience) -> str:
    environment = Environment(
        loader=PackageLoader("betasurf.report", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value.worded(audience) if isinstance(value, Diagnostic) else value,
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the plots' font lacks
        return environment.get_template("report.html").render(
            results=results,
            study=study,
            listings=listings,
            method_listings=method_listings,
            mode_listings=mode_listings,
            picture=picture,
            plots=plots,
            design_plots=design_plots,
            design_words=design_words,
            reliability_plots=reliability_plots,
            resistance=resistance,
            resistance_plot=resistance_plot,
            words=words,
            version=__version__,
            date=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
        )
