# Swordfish-like stocks after Basson and Dowling (2008): local depletion, a moving fleet, two sexes. Needs no data.
# yaml-language-server: $schema=study.schema.json
# No stock was fitted and the scale is arbitrary, so read catches as C/Cmsy. The years are only labels.
name: swordfish
seed: 1
replicates: 200
years: 25

data:
  illustrative: true

model:
  class: age_sex_area
  preset: [spatial_swordfish, gradual]  # docs/explanation/age-sex-area.md lists what each preset sets
  history: [2001, 2005]
  recent_years: 1
  fishing: [{f: 8, of: f_msy}]  # the source's 2 Fmsy, read as a quarter's rate: see docs/explanation/studies.md
  sampling: {bin_width: 2}

scenarios:
  spatial:
    factors:
      resident:
        "0.5": {model.priors.resident_share: 0.5}
        "0.9": {model.priors.resident_share: 0.9}
      move_on:
        gradual: {model.preset: [spatial_swordfish, gradual]}
        stronger: {model.preset: [spatial_swordfish, stronger]}
      foreign:
        absent:
        present: {model.fleet.foreign: {}}
  creep: {role: robustness, set: {model.priors.creep: 0.02}}
  low_steepness:
    role: robustness
    set: {model.priors.steepness: 0.3}
    factors:
      assumed:
        "0.65": {model.triggers.assumed: {steepness: 0.65}}
        "0.3":
  no_refuge:  # as low_steepness, but the fleet never wholly leaves an area
    role: robustness
    set: {model.priors.steepness: 0.3, model.triggers.assumed: {steepness: 0.65}, model.fleet.cease: 0}
  spatial_two_sexes:
    role: robustness
    set: {model.preset: [spatial_swordfish, gradual, young_drake], model.sexes: 2}
  two_sexes:  # one area
    role: robustness
    set: {model.fishing: [{f: 1.6, of: f_msy}]}
    factors:
      growth:
        young_drake: {model.preset: [dimorphic_swordfish]}
        berkeley_houde: {model.preset: [dimorphic_swordfish, berkeley_houde]}
        montiel: {model.preset: [dimorphic_swordfish, montiel]}
        ehrhardt: {model.preset: [dimorphic_swordfish, ehrhardt]}
        divergent: {model.preset: [dimorphic_swordfish, divergent]}
        parallel: {model.preset: [dimorphic_swordfish, parallel]}
        intersecting: {model.preset: [dimorphic_swordfish, intersecting]}
  young_drake:
    role: robustness
    set: {model.preset: [dimorphic_swordfish], model.fishing: [{f: 1.6, of: f_msy}]}
    factors:
      with:
        poor_sampling: {model.priors.sample_fraction: 0.02}
        very_poor_sampling: {model.sampling.fish: 100}
        steepness_0.3: {model.priors.steepness: 0.3}
        steepness_0.9: {model.priors.steepness: 0.9}
        mortality_0.1: {model.priors.mortality: 0.1}
        mortality_0.3: {model.priors.mortality: 0.3}
        maturity_9: {model.priors.maturity_age: 9}
        recruit_sd_0.05: {model.priors.recruit_sd: 0.05}
        recruit_sd_0.4: {model.priors.recruit_sd: 0.4}

procedures:
  constant_effort: {class: constant_effort, effort: 1}
  weight_ramp: {class: ramp_catch, indicators: [mW], cap: [1, 1.5], offshore_cut: [0, 0.3]}
  cpue_ramp: {class: ramp_catch, indicators: [u], cap: [1, 1.5], offshore_cut: [0, 0.3]}
  etbf: {class: etbf_catch, offshore_cut: [0, 0.3]}
  length_ramp: {class: length_ramp_f, target: [0.88, 0.93]}

statistics:
  sets: [indicator_rules]
  regions: [inshore, middle, outer, offshore]
  windows: {late: [2020, 2030], last_10: [2021, 2030]}

report:
  objectives:  # examples: the source sets none
    below_bmsy: {max: 0.1}
    min_u_inshore_late: {min: 0.4}
  rank_by: mean_c_cmsy
  trade_off: [mean_c_cmsy, mean_u_inshore_late]
  responses:
    By growth curve:
      factor: growth
      statistics: [final_b_bmsy, mean_c_cmsy, min_status]
      entries: [length_ramp]
