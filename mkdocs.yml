site_name: uq
site_description: Uncertainty quantification for costly simulations
use_directory_urls: false  # So that the pages also open from a folder.
strict: true

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]

validation:
  omitted_files: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            show_root_toc_entry: false
            show_source: false

nav:
  - Start: [index.md, choosing.md, commands.md, studies.md, migrating.md]
  - Inputs: [marginals.md, copulas.md, inputs.md, processes.md]
  - Runs: [sampling.md, models.md]
  - Surrogates: [surrogates.md, blend.md, pce.md, sse.md, kriging.md, fields.md]
  - Analyses: [intervals.md, sensitivity.md, reliability.md, inference.md]
  - Reference: [files.md, limits.md, performance.md, api.md]
  - Extending: [plugins.md, architecture.md, development.md]
