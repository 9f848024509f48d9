# conda env create -f environment.yml, from the top of a checkout.
# Conda supplies Python, and pip the same pinned packages as everywhere else.
name: fishmse
channels: [conda-forge]
dependencies:
  - python>=3.11
  - pip
  - pip:
      - -r requirements.txt
      - -e .
