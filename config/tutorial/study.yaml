# A made-up snapper fishery in one region, with two gears, from which to start your own.
# yaml-language-server: $schema=study.schema.json
name: snapper
replicates: 100
years: 20

data:
  catches: catches.csv
  indices: indices.csv
  illustrative: true

model:
  class: size
  regions: [Bay]
  gears: [line, trawl]
  history: [1995, 2020]
  bins: {start: 10, width: 3, count: 25}
  selectivity_knots: [20, 35, 50, 85]
  main_fisheries: [Bay-line]
  deviation_years: [2000, 2017]
  priors:
    b0: {uniform: [5e3, 4e4]}
    steepness: {uniform: [0.6, 0.9]}
    recruit_sd: 0.4
    recruit_deviations: {normal: [0, 0.4]}
    recruit_length: 15
    recruit_length_sd: 2
    weight_a: 1.5e-5
    weight_b: 3
    maturity_length: {normal: [38, 2]}
    maturity_width: 6
    mortality: {lognormal: [0.25, 0.04]}
    growth_k: {normal: [0.2, 0.015]}
    growth_linf: 75
    growth_sd: 1.5
    growth_cv: 0.2
    selectivity:
      line: [0, {uniform: [0.1, 0.5]}, 1, 1]
      trawl: [0.1, 1, {uniform: [0.5, 1]}, 0.3]

conditioning:
  method: feasible
  criteria:
    - {kind: status, min: 0.25, max: 0.6, years: 2020}
    - {kind: harvest_rate, max: 0.3}

observation:
  reference_years: [2005, 2020]
  indices:
    line_cpue: {fisheries: [Bay-line], sd: 0.15}

procedures:
  status_quo: {class: constant_effort}
  fixed: {class: constant_catch, catch: [1000, 1500, 2000]}
  index_rule: {class: irate, multiplier: [0.7, 0.85, 1], threshold: 0.8, limit: 0.3, max_change: 0.2}
