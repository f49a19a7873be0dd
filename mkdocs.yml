site_name: stimloop
site_description: Closed-loop stimulation and excitability measurement for epilepsy research
strict: true
use_directory_urls: false # so the built pages also open from a folder

theme:
  name: material
  font: false # the system's fonts: nothing is loaded from another host
  icon:
    logo: material/pulse
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.top
    - search.highlight
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: teal
      accent: teal
      toggle: { icon: material/weather-night, name: Dark colours }
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: teal
      accent: teal
      toggle: { icon: material/weather-sunny, name: Light colours }

extra_css:
  - site.css

plugins:
  - search

markdown_extensions:
  - tables
  - pymdownx.highlight:
      pygments_lang_class: true # for site.css
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # GitHub's anchors

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start here: index.md
  - Tutorials:
      - tutorials/first-experiment.md
      - tutorials/first-study.md
      - tutorials/first-session.md
  - Guides:
      - guides/rehearsing.md
      - guides/bench.md
      - guides/window.md
      - guides/protocols.md
      - guides/direct-current.md
      - guides/continuing.md
      - guides/studies.md
      - guides/group-result.md
      - guides/devices.md
      - guides/pulsepal.md
      - guides/stimjim.md
      - guides/am4100.md
      - guides/amplifiers.md
      - guides/intan-rhx.md
      - guides/open-ephys.md
      - guides/bridge.md
      - guides/export.md
      - guides/recordings.md
      - guides/synchrony.md
      - guides/sweeps.md
      - guides/drivers.md
      - guides/amplifier-drivers.md
  - Explanations:
      - explanations/methods.md
      - explanations/ramp.md
      - explanations/safety.md
      - explanations/seizure-watch.md
      - explanations/filters.md
      - explanations/verdict-accuracy.md
      - explanations/comparisons.md
      - explanations/discharge-detector.md
      - explanations/dc-statistics.md
      - explanations/group-statistics.md
      - explanations/synchrony-method.md
      - explanations/stream-timing.md
      - explanations/simulator.md
      - explanations/reproduce.md
      - explanations/architecture.md
  - Reference:
      - reference/glossary.md
      - reference/findings.md
      - reference/commands.md
      - reference/protocol-keys.md
      - reference/rig-keys.md
      - reference/sweep-keys.md
      - reference/python.md
      - reference/session-format.md
      - reference/study-format.md
      - reference/recording-formats.md
      - reference/export-formats.md
      - reference/simulated-senders.md
      - reference/benchmarks.md
      - reference/test-recordings.md
