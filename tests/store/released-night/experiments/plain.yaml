data: units.csv
draws: 19
outcomes:
- spend
treatment:
  column: variant
  control: A
unit: id
