# Which simple indicator tracks the stock, and which rule built on it is safe? Needs no data.
# Two generic life histories, after Basson and Dowling (2008). See docs/explanation/indicator-evaluation.md.
# yaml-language-server: $schema=study.schema.json
name: indicators
seed: 1
replicates: 200
years: 50

data:
  illustrative: true

model:
  class: age_sex_area
  preset: [long_lived, HHH]  # high noise in the catch at age, in CPUE and in length sampling
  history: [1, 10]
  fishing: [{f: 0.3}]  # overfished when the rules begin
  sampling: {bin_width: 4}
  priors: {steepness: 0.9}

indicators:
  replicates: 100
  cases:
    long:  # the stock falls and recovers, and is never quite the one that the triggers assume
      set: &sine
        model.history: [1, 90]
        model.fishing: [{f: 1.2, of: f_msy, sine: true}]
        model.jitter: {}
      factors: &stocks
        selectivity:
          flat: {model.selectivity: flat}
          dome: {model.selectivity: dome}
        steepness:
          high: {model.priors.steepness: {uniform: [0.85, 0.95]}}
          low: {model.priors.steepness: {uniform: [0.35, 0.45]}}
    short:
      set: {<<: *sine, model.preset: [short_lived, HHH]}
      factors: *stocks
    long creep:
      set: {<<: *sine, model.priors.steepness: {uniform: [0.85, 0.95]}, model.priors.creep: 0.02}
      analyses: [misclassification]
    noisy F:
      set: {<<: *sine, model.fishing: [{f: 1.2, of: f_msy, cv: 0.2}]}
      analyses: []
    life histories:
      analyses: [grid]
    steady:  # no observation error
      set: {model.history: [1, 300], model.fishing: [{f: 1, of: f_spr40}], model.priors.steepness: 0.99}
      factors:
        life: &exact
          long: {model.preset: long_lived}
          short: {model.preset: short_lived}
        recruit_sd:
          "0.3": {model.priors.recruit_sd: 0.3}
          "0.7": {model.priors.recruit_sd: 0.7}
      analyses: [variability]
      replicates: 50
    step:
      set:
        model.history: [1, 150]
        model.fishing: [{years: 60, f: 3, of: f_spr40}, {f: 1, of: f_spr40}]
        model.priors.steepness: 0.99
      factors: {life: *exact}
      analyses: [return_time]
      replicates: 50
    decline:
      set: {model.history: [1, 30], model.fishing: [{f: 1, of: f_msy}], model.jitter: {}}
      factors:
        life:
          long: {model.preset: [long_lived, HHH]}
          short: {model.preset: [short_lived, HHH]}
      analyses: [trends]
  trees:
    long: &both  # over both levels of steepness, which is seldom known
      cases: ["long(selectivity=flat, steepness=high)", "long(selectivity=flat, steepness=low)"]
      tested_on: [long, long creep]
    short:
      cases: ["short(selectivity=flat, steepness=high)", "short(selectivity=flat, steepness=low)"]
      tested_on: [short]
    long lagged: {<<: *both, lags: 1}
    noisy F: {cases: [noisy F], tested_on: [long, long creep]}
    long msy: {cases: [long], each: true, trigger: msy, tested_on: [long, long creep]}
    long spr40: {cases: [long], each: true, tested_on: [long, long creep]}
    short msy: {cases: [short], each: true, trigger: msy}
    short spr40: {cases: [short], each: true}
  stability: {}

scenarios:
  long:
    set: {model.triggers.jitter: {}}  # the designers of the rules know the stock only roughly
    factors:
      steepness:
        high: {model.priors.steepness: 0.9}
        low: {model.priors.steepness: 0.4}
  dome:
    role: robustness
    set: {model.triggers: {jitter: {}, selectivity: flat}, model.selectivity: dome}
  creep:
    role: robustness
    set: {model.triggers.jitter: {}, model.priors.creep: 0.02}
  short:
    role: robustness
    set:
      model.preset: [short_lived, HHH]
      model.fishing: [{f: 3, of: f_spr40}]
      model.triggers.jitter: {}

procedures:
  status_quo: {class: constant_effort, effort: 1}
  constant: {class: constant_effort, effort: 0.33}
  up_down: {class: up_down_f, indicator: [mL, u], cap: 1}
  binary: {class: binary_f, indicator: [mL, mW, ub, uw]}
  tree: {class: tree_f, tree: long}
  lights: {class: traffic_light_f}
  ramp: {class: ramp_f, indicators: [[mW], [u]]}

tuning:  # all to the same mean biomass, so that they can be compared on the rest
  replicates: 100
  entries:
    constant: {parameter: effort, range: [0, 1], statistic: mean_status, target: 0.35}
    up_down: &goal {parameter: cap, range: [0.1, 3], statistic: mean_status, target: 0.35}
    binary: *goal
    tree: *goal
    lights: *goal
    ramp: *goal

statistics:
  sets: [indicator_rules]

report:
  title: Indicators, and the rules built on them
  objectives:
    above_20: {min: 0.75}
    mapc: {max: 0.25}
  rank_by: mean_catch
  trade_off: [mean_catch, above_20, mapc]
