site_name: vi_ta
site_description: Exact traffic assignment, with a certificate for every answer
use_directory_urls: false # so that the site can be read from a folder
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, toc.integrate]
extra_css: [assets/site.css]
extra_javascript: [assets/mathematics.js, assets/tables.js]
hooks: [docs/hooks/lessons.py, docs/hooks/mathematics.py]
watch: [examples, formulations]
exclude_docs: |
  measured/*.md
  hooks/
  figures/*.py
markdown_extensions:
  - attr_list
  - md_in_html
  - tables
  - toc:
      permalink: true
      toc_depth: 3
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - pymdownx.snippets:
      base_path: docs
      check_paths: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_source: false
            merge_init_into_class: true
            heading_level: 3
            docstring_style: numpy
            docstring_section_style: list
            separate_signature: true
            line_length: 88
            extensions: [docs/hooks/defaults.py]
validation:
  omitted_files: warn
  anchors: warn
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How to:
      - how-to/baseline.md
      - how-to/appraise.md
      - how-to/cross-check.md
      - how-to/simulator.md
      - how-to/teach.md
  - Course:
      - course.md
      - examples/1_wardrop_and_braess.md
      - examples/2_beckmann_and_duals.md
      - examples/3_tolls_and_anarchy.md
      - examples/4_write_frank_wolfe.md
      - examples/5_change_the_program.md
      - examples/6_queues_and_spillback.md
      - examples/7_why_dynamics_needs_a_vi.md
      - examples/8_control_and_departure_time.md
      - examples/9_change_the_inequality.md
      - examples/10_four_models_and_an_incident.md
      - examples/11_design_for_selfish_drivers.md
  - Formulations:
      - beckmann: formulations/beckmann.md
      - system-optimum: formulations/system-optimum.md
      - elastic: formulations/elastic.md
      - logit: formulations/logit.md
      - network-design: formulations/network-design.md
      - least-tolls: formulations/least-tolls.md
      - second-best-tolls: formulations/second-best-tolls.md
      - capacity-expansion: formulations/capacity-expansion.md
      - link-selection: formulations/link-selection.md
      - demand-estimation: formulations/demand-estimation.md
      - static-vi: formulations/static-vi.md
      - mixed: formulations/mixed.md
      - ctm-vi: formulations/ctm-vi.md
      - mn-vi: formulations/mn-vi.md
      - ltm-vi: formulations/ltm-vi.md
      - point-queue-vi: formulations/point-queue-vi.md
      - nash-flow: formulations/nash-flow.md
      - mn-control: formulations/mn-control.md
      - mn-optimum: formulations/mn-optimum.md
      - ctm-optimum: formulations/ctm-optimum.md
      - departure-time: formulations/departure-time.md
      - sources.md
  - Data:
      - problems.md
      - files.md
      - dialects.md
      - graphs-and-maps.md
  - Reference:
      - solving.md
      - planning.md
      - large-networks.md
      - programs.md
      - inequalities.md
      - dynamic.md
      - incidents-and-signals.md
      - dynamic-classes.md
      - dynamic-checks.md
      - checking.md
      - simulators.md
      - analysis.md
      - Design under equilibrium: design.md
      - plots.md
      - extending.md
      - api.md
      - api-extend.md
  - About:
      - benchmarks.md
      - limits.md
      - paper.md
      - architecture.md
