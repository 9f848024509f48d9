# Indian Ocean skipjack: the size model and the large grids of Bentley and Adam (2014).
# yaml-language-server: $schema=study.schema.json
name: skipjack-2014
seed: 1
replicates: 1000
years: 25

data:
  source: iotc-skipjack-0.3

model:
  class: size
  regions: [SW, NW, MA, EA]  # south-west, north-west, Maldives, east
  gears: [PS, PL, GN, OT]  # purse seine, pole and line, gillnet, other
  history: [1950, 2012]
  bins: {width: 2, count: 40}
  selectivity_knots: [20, 30, 40, 50, 60, 70, 80]
  mortality_length: 21
  movement_pairs: [SW-NW, NW-MA, NW-EA, MA-EA]
  main_fisheries: [SW-PS, NW-PS, MA-PL, EA-GN]
  deviation_years: [1985, 2012]
  recruitment_join: restart  # as the original; leave this out for a stock of your own
  priors:
    b0: {uniform: [1e6, 6e6]}
    steepness: {beta: [10, 2], scale: [0.2, 1], within: [0.6, 1]}
    recruit_sd: {lognormal: [0.6, 0.5], within: [0.2, 1]}
    recruit_autocorrelation: 0
    recruit_deviations: {normal: [0, 0.6]}
    recruit_share: {uniform: [0.1, 0.9]}
    recruit_length: 20
    recruit_length_sd: 5
    spawning:
      - {uniform: [0.8, 0.9]}
      - {uniform: [0.4, 0.6]}
      - {uniform: [0.8, 0.9]}
      - {uniform: [0.4, 0.6]}
    weight_a: {normal: [5.32e-6, 0.266e-6]}
    weight_b: {normal: [3.35, 0.1675], within: [3, 3.6]}
    maturity_length: {normal: [40, 2]}
    maturity_width: {normal: [5, 0.5]}
    mortality: {normal: [0.8, 1], within: [0.4, 1]}
    mortality_exponent: {normal: [-0.29, 0.07]}
    growth_k: {normal: [0.28, 0.012]}
    growth_linf: {normal: [73.7, 1.09]}
    growth_sd: 1
    growth_cv: 0.2
    movement: {uniform: [0.2, 0.8]}
    selectivity:  # one prior for each knot, drawn separately for each gear
      - {uniform: [0, 0.01]}
      - {uniform: [0, 0.05]}
      - {uniform: [0, 0.2]}
      - {uniform: [0, 1]}
      - {uniform: [0, 1]}
      - {uniform: [0, 1]}
      - {uniform: [0, 1]}
  sensitivity:  # used by a scenario with `sensitivity: true`
    recruit_autocorrelation: [0, 0.6]
    weight_a: [4e-6, 6e-6]
    weight_b: [3, 3.6]
    maturity_length: [35, 55]
    maturity_width: [2, 10]
    mortality: [0.4, 1]
    mortality_exponent: [-0.4, -0.2]
    growth_k: [0.2, 0.4]
    growth_linf: [70, 80]
    growth_cv: [0.2, 0.788]
    movement: [0, 1]
  future:
    recent_rates: geometric  # as the original; leave this out for a stock of your own
    f_pattern: recent
    catch_shares:
      {SW-PS: 0.038, NW-PS: 0.316, NW-PL: 0.018, NW-GN: 0.117, NW-OT: 0.024, MA-PL: 0.198,
       MA-OT: 0.005, EA-PS: 0.058, EA-PL: 0.006, EA-GN: 0.141, EA-OT: 0.078}

conditioning:
  method: feasible
  criteria:
    - {kind: status, min: 0.1}
    - {kind: status, min: 0.4, max: 0.8, years: 2012}
    - {kind: harvest_rate, max: 0.5}
    - {kind: trend, fisheries: [MA-PL], years: [2004, 2011], quarter: 3, max: 1}
    - {kind: trend, fisheries: [SW-PS, NW-PS], years: [2000, 2011], max: 1}
    - {kind: mortality, region: NW, lengths: [45, 50], years: [2006, 2009], min: 0.1, max: 0.4}
    - kind: length_quantiles
      years: [1990, 2012]
      quarter: 1
      quantiles: {0.1: [30, 50], 0.5: [40, 60], 0.9: [50, 70]}

observation:
  reference_years: [1994, 2012]
  indices:
    western_ps: {fisheries: [SW-PS, NW-PS], sd: 0.2, beta: 1, units: as_given, centre: mean}
    maldives_pl: {fisheries: [MA-PL], sd: 0.2, beta: 1, quarter_effects: [0.97, 0.87, 0.97, 1.19], units: as_given, centre: mean}

statistics:
  baseline_catch: 425000
  abundance: {western_ps: [SW-PS, NW-PS], maldives_pl: [MA-PL], eastern_gn: [EA-GN]}

procedures:
  constant_catch: {class: constant_catch, catch: 429564}
  constant_effort: {class: constant_effort, effort: 1}
  brule:
    class: brule
    basis: msy
    frequency: 1
    f: [0.8, 0.9, 1, 1.1]
    threshold: [0.7, 0.8, 0.9, 1]
    limit: [0.2, 0.3, 0.4, 0.5]
    precision: [0, 0.2, 0.4, 0.6]
    implementation_error: [0, 0.2, 0.4, 0.6]
  irate:
    class: irate
    responsiveness: [0.5, 0.65, 0.8, 1]
    multiplier: [0.8, 0.9, 1, 1.1]
    threshold: [0.5, 0.6, 0.7, 0.8]
    limit: [0.1, 0.2, 0.3, 0.4]
    max_catch: [3e5, 4e5, 5e5, 6e5]
    implementation_error: [0, 0.1, 0.2, 0.3]
  frange:
    class: frange
    frequency: [2, 5, 7]
    precision: 0.2
    target: [0.2, 0.25, 0.3]
    buffer: [0.01, 0.02, 0.05]
    max_change: 0.4
  frange_example:
    {class: frange, frequency: 3, precision: 0.1, target: 0.25, buffer: 0.05, max_change: 0.3}

report:
  objectives:  # on means over the reference set; an MP must meet them all
    above_20: {min: 0.9}
    kobe_green: {min: 0.6}
    mapc: {max: 0.3}
  rank_by: mean_catch
