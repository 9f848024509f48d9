# Indian Ocean skipjack: the age model and the evaluation behind IOTC Resolution 16/02.
# yaml-language-server: $schema=study.schema.json
name: skipjack-2016
seed: 1
replicates: 1000
years: 25

data:
  source: iotc-skipjack-0.4

model:
  class: age
  regions: [WE, MA, EA]  # west, Maldives, east
  gears: [PS, PL, GN, OT]  # purse seine, pole and line, gillnet, other
  history: [1950, 2014]
  ages: 24
  mortality_at_age: [1.25, 1.25, 0.8, 0.45, 1.5, 1.5]
  bins: {width: 2, count: 40}
  selectivity_knots: [20, 30, 40, 50, 60, 70, 80]
  movement_pairs: [WE-MA, WE-EA, MA-EA]
  main_fisheries: [WE-PS, MA-PL, EA-GN]
  deviation_years: [1985, 2012]
  recruitment_join: restart  # as the original; leave this out for a stock of your own
  unfished: published  # likewise
  priors:
    b0: {uniform: [1e6, 6e6]}
    spawner_share: {WE: 1, MA: {uniform: [0.01, 0.9]}, EA: {uniform: [0.01, 0.9]}}
    steepness: {beta: [10, 2], scale: [0.2, 1], within: [0.6, 1]}
    recruit_sd: {uniform: [0.4, 0.8]}
    recruit_autocorrelation: 0  # the original lists U(0.3, 0.6), but never passes it to its model
    recruit_deviations: {normal: [0, 0.6]}
    spawning:
      - {uniform: [0.7, 1]}
      - {uniform: [0.3, 0.7]}
      - {uniform: [0.7, 1]}
      - {uniform: [0.3, 0.7]}
    weight_a: 5.32e-6
    weight_b: 3.35
    maturity_length: {normal: [40, 2]}
    maturity_width: {normal: [5, 0.5]}
    mortality: {uniform: [0.3, 1.2]}
    growth_linf: 71.6
    growth_k1: 1.12
    growth_k2: 0.33
    growth_switch_age: 0.95
    growth_switch_rate: 24.8
    growth_t0: 0  # the original lists -0.3, but never passes it to its model
    growth_cv: 0.1
    movement: {uniform: [0, 0.4]}
    movement_length: {uniform: [10, 80]}
    movement_width: {uniform: [1, 30]}
    selectivity:  # one prior for each knot, drawn separately for each gear
      - {uniform: [0, 0.01]}
      - {uniform: [0, 0.05]}
      - {uniform: [0, 0.2]}
      - {uniform: [0, 1]}
      - {uniform: [0, 1]}
      - {uniform: [0, 1]}
      - {uniform: [0, 1]}
  future:
    recent_rates: geometric  # as the original; leave this out for a stock of your own
    f_pattern: main
    catch_shares:
      {WE-PS: 0.354, WE-PL: 0.018, WE-GN: 0.117, WE-OT: 0.024, MA-PL: 0.198, MA-OT: 0.005,
       EA-PS: 0.058, EA-PL: 0.006, EA-GN: 0.141, EA-OT: 0.078}
  reference_points: {target: level, level: 0.4, min_rate: 0.01}

conditioning:
  method: feasible
  criteria:
    - {kind: status, min: 0.1}
    - {kind: status, min: 0.4, max: 0.8, years: 2013}
    - {kind: harvest_rate, max: 0.5}
    - {kind: trend, fisheries: [MA-PL], years: [2004, 2011], quarter: 3, max: 1}
    - {kind: trend, fisheries: [WE-PS], years: [2000, 2011], max: 1}
    - {kind: mortality, region: WE, lengths: [45, 50], years: [2006, 2009], min: 0.1, max: 0.4}
    - kind: length_quantiles
      years: [1990, 2014]
      quarter: 1
      quantiles: {0.1: [30, 50], 0.5: [40, 60], 0.9: [50, 70]}

observation:
  reference_years: [1994, 2014]
  indices:
    western_ps: {fisheries: [WE-PS], sd: 0.2, beta: 1, units: as_given, centre: mean}
    maldives_pl: {fisheries: [MA-PL], sd: 0.2, beta: 1, quarter_effects: [0.97, 0.87, 0.97, 1.19], units: as_given, centre: mean}

statistics:
  window: [2015, 2025]
  baseline_catch: 425000
  abundance: {western_ps: [WE-PS], maldives_pl: [MA-PL], eastern_gn: [EA-GN]}

procedures:
  constant_catch: {class: constant_catch, catch: 429564}
  constant_effort: {class: constant_effort, effort: 1}
  reference: {class: mald2016}
  mald2016:
    class: mald2016
    intensity: [0.9, 1, 1.1]
    threshold: [0.3, 0.4, 0.5]
    closure: [0, 0.1, 0.2]
    max_catch: [7e5, 8e5, 9e5]
  # With the reference case's timing, error and first limit, so that only the rule differs.
  adopted: {class: resolution_16_02, delay: 2, implementation_error: 0.05, first_limit: 425000}

scenarios:
  published:  # reference points under each replicate's 2014 recruitment, as the original has them
    role: robustness
    set: {model.reference_points.recruitment: last_year}
  corrected:
    set: {model.reference_points.recruitment: mean}

report:
  objectives:  # on means over the reference set; an MP must meet them all
    above_20: {min: 0.9}
    kobe_green: {min: 0.6}
    mapc: {max: 0.3}
  rank_by: mean_catch
  show: [reference, adopted]
