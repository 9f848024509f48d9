site_name: fishmse
site_description: Management strategy evaluation for fisheries
use_directory_urls: false  # so that the site also opens from a folder
exclude_docs: "*.py"
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions: [tables, pymdownx.highlight, pymdownx.superfences]
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
nav:
  - index.md
  - Tutorials:
      - tutorials/assessment.md
      - tutorials/fit.md
      - tutorials/cluster.md
  - How-to guides:
      - how-to/installing.md
      - how-to/own-assessment.md
      - how-to/assessment-tables.md
      - how-to/own-stock.md
      - how-to/tables.md
      - how-to/checking.md
      - how-to/running.md
      - how-to/own-procedures.md
      - how-to/decisions.md
      - how-to/tuning.md
      - how-to/report.md
      - how-to/python.md
      - how-to/clusters.md
      - how-to/advice.md
      - how-to/monitoring.md
      - how-to/upgrading.md
  - Explanation:
      - explanation/concepts.md
      - explanation/from-openmse-or-flr.md
      - explanation/choosing-a-model.md
      - explanation/general-model.md
      - explanation/models.md
      - explanation/age-sex-area.md
      - explanation/conditioning.md
      - explanation/observation.md
      - explanation/value-of-information.md
      - explanation/indicators.md
      - explanation/indicator-evaluation.md
      - explanation/stability.md
      - explanation/studies.md
      - explanation/validation.md
      - explanation/performance.md
  - Reference:
      - reference/commands.md
      - reference/settings.md
      - reference/functions.md
      - reference/all-procedures.md
      - reference/procedures.md
      - reference/rules-in-force.md
      - reference/library.md
      - reference/indicator-rules.md
      - reference/all-statistics.md
      - reference/statistics.md
  - contributing.md
