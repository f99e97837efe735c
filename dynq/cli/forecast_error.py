"""dynq forecast-error"""

from pathlib import Path
from typing import Any

import click

from dynq.cli import options
from dynq.cli.printing import emit
from dynq.io.files import will_read
from dynq.schema.reading import ReadOptions

_FORMATS = {"queue": "", "days": ",d", "forecast_error": ".1%", "shape_error": ".1%", "bias": "+.1%"}


@click.command("forecast-error", short_help="Measure how wrong past forecasts were.")
@click.argument("forecast")
@click.argument("actuals", required=False)
@click.option(
    "--actual-column", metavar="NAME", help="The column of true counts, in ACTUALS or else FORECAST."
)
@options.flags(ReadOptions)
@options.output
def command(forecast: str, actuals: str | None, output: Path | None, **given: Any) -> None:
    """Compare a past FORECAST with the ACTUALS, to find your --forecast-error and --shape-error.

    The randomness of arrivals is taken out, because every plan allows for it already. Use forecasts as they
    stood when you planned, for 20 days or more, in the intervals that you plan in.

    \b
    Examples:
      dynq forecast-error forecasts.csv actuals.csv --interval 15m
      dynq forecast-error both.csv --volume-column Forecast --actual-column Offered
    """
    from dynq.api.forecast_error import forecast_error

    if actuals:
        will_read(actuals)
    emit(forecast_error(forecast, actuals, **given), output, _FORMATS)
