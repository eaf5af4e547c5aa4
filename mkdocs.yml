site_name: ovito-correlation
strict: true
use_directory_urls: false
hooks: [docs/site_hooks.py]
watch: [README.md, CONTRIBUTING.md, ovito_plugin]
exclude_docs: |
  /*.py
  __pycache__/
not_in_nav: |
  /examples/
  /tests/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # It would be loaded from another site.
  navigation_depth: 3
extra_css: [site.css]

markdown_extensions:
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: google
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            filters: ["!^_"]
            members_order: source

nav:
  - Home: index.md
  - Getting started: [tutorial.md, survey.md, recipes.md, migrating.md]
  - Spatial correlation: [spatial.md, properties.md, lengths.md, map.md]
  - Structure: [pair-distribution.md, structure-factor.md, total-scattering.md, density.md, observables.md]
  - Dynamics: [diffusion.md, time.md, van-hove.md, dynamic-structure.md, lifetime.md]
  - Charges and dipoles: [conductivity.md, dielectric.md]
  - Orientation: [nematic.md, smectic.md, orientation.md, bond-order.md, steinhardt.md]
  - Input: [files.md, topologies.md, molecules.md, units.md, writers.md, trajectories.md, common.md]
  - Errors and limits: [reliability.md, averaging.md, auto.md, warnings.md, limits.md]
  - Running it: [python.md, desktop.md, batch.md, series.md, studies.md]
  - Reference: [reference.md, api.md, performance.md]
  - Development: [CONTRIBUTING.md, architecture.md]
