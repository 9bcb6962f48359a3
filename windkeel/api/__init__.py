"""What `import windkeel` offers. Import these names from `windkeel`, not from here."""

from planner.errors import InputError as InputError
from windkeel.api.backtests import Backtest as Backtest
from windkeel.api.backtests import backtest as backtest
from windkeel.api.forecasts import Forecast as Forecast
from windkeel.api.forecasts import Prices as Prices
from windkeel.api.plans import Plan as Plan
from windkeel.api.plans import evaluate as evaluate
from windkeel.api.plans import plan as plan
from windkeel.api.plans import scenarios as scenarios
from windkeel.api.site import Market as Market
from windkeel.api.site import Plant as Plant
