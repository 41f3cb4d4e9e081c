name: pyomo-uav
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  # The rest comes from setup.cfg, so that each version bound is stated once.
  - pip:
      - -e .
