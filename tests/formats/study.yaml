# The smallest study that writes every kind of store. See make.py.
name: kept
replicates: 3
years: 3
model:
  class: age_sex_area
  preset: [short_lived]
  max_age: 5
  history: [2001, 2004]
  recent_years: 2
  fishing: [{f: 0.3}]
  sampling: {bin_width: 20}
indicators:
  names: [mL, u]
  replicates: 3
  cases:
    sine:
      set: {model.history: [1, 12], model.fishing: [{f: 0.5, sine: true}]}
      analyses: [misclassification]
  trees:
    small: {cases: [sine], splits: 1}
scenarios:
  base:
  overcatch: {role: robustness, set: {model.future.overcatch: 1.5}}
procedures:
  fixed: {class: constant_f, f: [0.1, 0.4]}
tuning:
  replicates: 3
  entries:
    fixed: {parameter: f, range: [0.01, 2], statistic: mean_status, target: 0.5}
