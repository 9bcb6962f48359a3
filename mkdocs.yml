site_name: Windkeel
use_directory_urls: false  # so that the pages also open from the disk
theme: { name: readthedocs, highlightjs: false }
extra_css: [site.css]
strict: true
validation: { omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn }

nav:
  - index.md
  - Tutorials: [tutorial.md, first-bids.md]
  - How-tos: [operations.md, trading-day.md, exchange.md, services.md, intraday.md,
      signals.md, prices.md, backtest.md, audit.md, sizing.md,
      simulator.md, data.md, upgrading.md]
  - Explanations: [results.md, strategies.md, orders.md, worked-examples.md, forecasts.md, control.md,
      paper.md, architecture.md, performance.md]
  - Reference: [commands.md, configuration.md, python.md, tables.md, bids.md, ledger.md, markets.md,
      mqtt.md, operator-page.md, api.md, reports.md, alarms.md, topics.md, columns.md, glossary.md]
