# Northeast Atlantic porbeagle: 25 procedures when CPUE is not in proportion to the stock. Runs without data.
# yaml-language-server: $schema=study.schema.json
# This is not the operating model of the published study, which is not available. Every value that
# names no source is ASSUMED. The sourced ones are of the northwest stock, or of the species.
name: porbeagle
seed: 1
replicates: 135
years: 50  # ASSUMED, as is a decision every 4 years: openMSE's defaults

data:
  catches: catch.csv  # ICES's landings (year, landings_t), in the folder given by --data
  stand_in: porbeagle-illustrative.csv

model:
  class: age_sex_area
  history: [1926, 2021]  # ASSUMED to begin unfished
  max_age: 45  # Natanson et al. 2002
  maturity: logistic
  selectivity: flat  # ASSUMED
  fleet: {max_f: 0.8}  # ASSUMED: openMSE's default
  priors:
    b0: {uniform: [5000, 80000]}  # ASSUMED, and wider than the criteria accept
    steepness: {uniform: [0.29, 0.43]}  # the interquartile range of Cortés 2020
    mortality: {lognormal: [0.155, 0.046], within: [0.1, 0.22]}  # FishLife; truncation ASSUMED
    growth_linf: 289.4  # Natanson et al. 2002, like the next two
    growth_k: 0.07
    growth_t0: -6.06
    maturity_length: 218  # of females, Jensen et al. 2002; ASSUMED for all spawners
    maturity_width: 10  # ASSUMED, from females maturing at 210-230 cm
    weight_a: 7.3e-6  # ASSUMED: isometric, through FishLife's 200.2 kg at 301.6 cm
    weight_b: 3
    length_sd: 8  # ASSUMED, with the next: a CV of about 8%
    length_sd_slope: 2
    capture_age: 3  # ASSUMED, with the next: first caught at 1, and fully from 5
    capture_rise: 2
    recruit_sd: 0.2  # ASSUMED

conditioning:
  method: feasible
  criteria:
    - {kind: catch_taken, min: 0.999}
    - {kind: msy_status, years: [2021, 2021], min: 0.3, max: 0.6}  # Ortiz et al. 2022 have 0.45

observation:
  errors: {preset: generic_obs}  # ASSUMED
  indices:
    cpue: {fisheries: [all-fleet], follows: total, first_year: 1986, mean: arithmetic}  # simulated

scenarios:
  cpue:
    factors:
      beta:  # below 1 the index is hyperstable, and above 1 hyperdepleted
        "0.25": {observation.indices.cpue.beta: 0.25}
        "0.5": {observation.indices.cpue.beta: 0.5}
        "1": {observation.indices.cpue.beta: 1}
        "2": {observation.indices.cpue.beta: 2}
        "4": {observation.indices.cpue.beta: 4}
      start:  # the published study does not say how depleted its stock is
        depleted:
        near_bmsy:
          conditioning.criteria:
            - {kind: catch_taken, min: 0.999}
            - {kind: msy_status, years: [2021, 2021], min: 1, max: 1.4}

procedures:
  SP_MSY: {class: SP_MSY, frequency: 4}
  SP_75MSY: {class: SP_75MSY, frequency: 4}
  SP_4010: {class: SP_4010, frequency: 4}
  DD: {class: DD, frequency: 4}
  DD4010: {class: DD4010, frequency: 4}
  DDSS_75MSY: {class: DDSS_75MSY, frequency: 4}
  DDSS_4010: {class: DDSS_4010, frequency: 4}
  SSS_75MSY: {class: SSS_75MSY, frequency: 4}
  SSS_4010: {class: SSS_4010, frequency: 4}
  SPslope: {class: SPslope, frequency: 4}
  ICI: {class: ICI, frequency: 4}
  ICI2: {class: ICI2, frequency: 4}
  Iratio: {class: Iratio, frequency: 4}
  SBT1: {class: SBT1, frequency: 4}
  Gcontrol: {class: Gcontrol, frequency: 4}
  DCACs: {class: DCACs, frequency: 4}
  DCAC_40: {class: DCAC_40, frequency: 4}
  DCAC4010: {class: DCAC4010, frequency: 4}
  SPSRA: {class: SPSRA, frequency: 4}
  MCD4010: {class: MCD4010, frequency: 4}
  DCAC_ML: {class: DCAC_ML, frequency: 4}
  YPR_ML: {class: YPR_ML, frequency: 4}
  BK_ML: {class: BK_ML, frequency: 4}
  Fratio_ML: {class: Fratio_ML, frequency: 4}
  SPMSY: {class: SPMSY, frequency: 4}

statistics:
  sets: [openmse]

report:
  objectives:  # the satisficing of the published study
    P20: {min: 0.5}
    P100: {min: 0.5}
    PNOF: {min: 0.5}
  rank_by: Yield
  trade_off: [Yield, P100]
  responses:
    By data class:
      factor: beta
      statistics: &reported [P20, P40, P100, PNOF, AAVE, Yield]
      groups:
        abundance: [SP_MSY, SP_75MSY, SP_4010, DD, DD4010, DDSS_75MSY, DDSS_4010, SSS_75MSY, SSS_4010, SPslope]
        index: [ICI, ICI2, Iratio, SBT1, Gcontrol]
        depletion: [DCACs, DCAC_40, DCAC4010, SPSRA, MCD4010]
        length: [DCAC_ML, YPR_ML, BK_ML, Fratio_ML]
        catch: [SPMSY]
    Surplus production:
      factor: beta
      statistics: *reported
      entries: [SP_MSY, SP_75MSY, SP_4010]
    Delay-difference:
      factor: beta
      statistics: *reported
      entries: [DDSS_75MSY, DDSS_4010]
