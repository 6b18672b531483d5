site_name: rctv
site_description: Denoise hyperspectral images, and compare denoisers
site_dir: build/site
use_directory_urls: false # so that the site opens from a folder, with no server
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: _site/
not_in_nav: results/
hooks: [docs/_site/pages.py]

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [site.css]
markdown_extensions:
  - pymdownx.escapeall
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/_site/examples.py]
            docstring_options: { returns_multiple_items: false }
            docstring_section_style: list
            show_root_heading: true
            show_source: false
            show_bases: false
            show_labels: false
            line_length: 90
            separate_signature: true
            members_order: source

nav:
  - Home: index.md
  - Tutorials:
      - clean-a-scene.md
      - compare-a-method.md
  - Denoising:
      - denoise-files.md
      - error-bars.md
      - formats.md
      - blind.md
      - solver.md
  - Comparing:
      - results.md
      - benchmark.md
      - noise-and-metrics.md
      - real-noise.md
      - methods.md
      - networks.md
      - adding-a-method.md
      - own-prior.md
      - own-network.md
      - outside-methods.md
      - data.md
      - report.md
      - cluster.md
  - Reference:
      - python.md
      - reference/rctv.md
      - reference/priors.md
      - reference/io.md
      - reference/metrics.md
      - reference/noise.md
      - reference/baselines.md
      - reference/errors.md
  - Development:
      - architecture.md
      - CONTRIBUTING.md
      - CHANGELOG.md
