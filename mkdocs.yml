site_name: benchkit
use_directory_urls: false # so that the site also opens from the disk
exclude_docs: generate.py
theme:
  name: material
  font: false # web fonts would be fetched from outside
  features: [content.code.copy, navigation.sections, navigation.footer]
extra_css: [site.css]
markdown_extensions:
  - tables
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/name:markdown.extensions.toc.slugify_unicode
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - A first study: index.md
  - Tasks:
      - running.md
      - notebooks.md
      - tutorial.md
      - r.md
      - own-data.md
      - sample-size.md
      - validation.md
      - validate.md
      - instability.md
      - continuous.md
      - survival.md
      - competing-risks.md
      - missing-data.md
      - other-populations.md
      - upgrading.md
      - protocol.md
  - Published studies:
      - reproduction.md
      - successors.md
      - studies.md
  - Reference:
      - scenarios.md
      - methods.md
      - wrappers.md
      - metrics.md
      - options.md
      - command-line.md
      - report.md
      - mlflow.md
      - clusters.md
      - plugins.md
      - outcomes.md
      - api.md
      - storage.md
      - architecture.md
  - Evidence:
      - performance.md
      - evidence/cohorts.md
      - evidence/competing-risks.md
      - evidence/continuous.md
      - evidence/cox.md
      - evidence/imputation.md
      - evidence/internal-validation.md
      - evidence/methods.md
      - evidence/metrics.md
      - evidence/other-populations.md
      - evidence/paper.md
      - evidence/sample-size.md
      - evidence/studies.md
      - evidence/successors.md
      - evidence/validation-noise.md
