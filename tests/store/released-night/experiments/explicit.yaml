correction: holm
data: units.csv
draws: 19
outcomes:
- cap: 0.9
  lower_is_better: false
  name: spend
- denominator: views
  lower_is_better: true
  name: rate
  numerator: clicks
tests:
- global
treatment:
  column: variant
  control: A
unit: id
